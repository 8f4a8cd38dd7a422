/* Rotor drag. In flight the rotors push sideways only against the airspeed. So the accelerometer's
 * x and y measure the velocity, with no anchor at all; and where they shake too much for that, the
 * velocity says what they should have read. */
#ifndef CFUWB_AIDS_DRAG_H
#define CFUWB_AIDS_DRAG_H

#include "aid.h"

/* The sample to integrate for `dt`: its x and y give way to the model as far as they shake. */
cfuwb_vec3_t cfuwb_drag_steady(cfuwb_estimator_t *estimator, const cfuwb_ekf_t *ekf, float dt);

/* Call it with each window of the IMU. */
void cfuwb_drag_fuse(cfuwb_estimator_t *estimator);

/* The model, for the mean `accel` on body axis 0 or 1. */
void cfuwb_drag_observe(const cfuwb_ekf_t *ekf, bool yaw_known, int axis, float accel,
                        cfuwb_observation_t *observation);

#endif
