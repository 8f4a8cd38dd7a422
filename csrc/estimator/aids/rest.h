/* Rest as a measurement: zero velocity and no turning. It settles the tilt and the biases, so that
 * the IMU alone can follow the take-off, and tell up from down. */
#ifndef CFUWB_AIDS_REST_H
#define CFUWB_AIDS_REST_H

#include "../state.h"

/* Call it with each window of the IMU. */
void cfuwb_rest_review(cfuwb_estimator_t *estimator);

bool cfuwb_rest_holds(const cfuwb_estimator_t *estimator);

/* Whether the IMU has run too briefly to have shown a rest. */
bool cfuwb_rest_is_pending(const cfuwb_estimator_t *estimator);

/* Whether the IMU shakes no more than that of a vehicle that stands with its motors idling. */
bool cfuwb_rest_is_calm(const cfuwb_estimator_t *estimator);

/* Unless it holds, these only keep a vehicle that still stands from seeming to climb. */
void cfuwb_rest_fuse_velocity(cfuwb_estimator_t *estimator);
void cfuwb_rest_fuse_rate(cfuwb_estimator_t *estimator);

#endif
