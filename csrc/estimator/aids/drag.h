/* Rotor drag. In flight the rotors push sideways only against the airspeed, so the accelerometer's
 * x and y measure the velocity, with no anchor at all. A carried vehicle obeys no such law, so the
 * model is believed only as far as it has fitted lately. */
#ifndef CFUWB_AIDS_DRAG_H
#define CFUWB_AIDS_DRAG_H

#include "../state.h"

/* Call it with each window of the IMU. */
void cfuwb_drag_fuse(cfuwb_estimator_t *estimator);

/* The model, for the mean `accel` on body axis 0 or 1. */
void cfuwb_drag_observe(const cfuwb_hypothesis_t *hypothesis, int axis, float accel,
                        cfuwb_observation_t *observation);

#endif
