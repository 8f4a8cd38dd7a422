/* Rest as a measurement: zero velocity and no turning. It settles the tilt and the biases, so that
 * the IMU alone can follow the take-off, and tell up from down. */
#ifndef CFUWB_AIDS_REST_H
#define CFUWB_AIDS_REST_H

#include "aid.h"

/* Call each with each window of the IMU. */
void cfuwb_rest_fuse_velocity(cfuwb_estimator_t *estimator);
void cfuwb_rest_fuse_rate(cfuwb_estimator_t *estimator);

#endif
