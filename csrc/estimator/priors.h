/* What is expected of the sensors' errors before any data, and how they drift from there. */
#ifndef CFUWB_PRIORS_H
#define CFUWB_PRIORS_H

#include "state.h"

#define CFUWB_ANYWHERE_SD 100.0f /* m, a radio's reach */
#define CFUWB_START_TILT_SD 0.1f /* rad */
#define CFUWB_FLOOR_SD 0.06f     /* m, between the floor's z = 0 and what the sensors make of it */

/* Forgets the yaw and the calibration. */
void cfuwb_priors_calibration(cfuwb_hypothesis_t *hypothesis, const cfuwb_settings_t *settings);

/* Forgets one anchor's bias. */
void cfuwb_priors_anchor_bias(cfuwb_ekf_t *ekf, const cfuwb_settings_t *settings, int bias);

/* Takes the ground under the vehicle to be the floor, or to be at any height. */
void cfuwb_priors_ground(cfuwb_hypothesis_t *hypothesis, bool is_floor);

/* The motors start or stop, which shifts the accelerometer's bias. */
void cfuwb_priors_motors(cfuwb_ekf_t *ekf, const cfuwb_settings_t *settings);

/* Lets the priors widen with time: the calibration's slowly, a stopped filter's fast. */
void cfuwb_priors_drift(cfuwb_estimator_t *estimator, float elapsed);

#endif
