/* What is expected of the sensors' errors before any data, and how they drift from there. */
#ifndef CFUWB_PRIORS_H
#define CFUWB_PRIORS_H

#include "state.h"

#define CFUWB_ANYWHERE_SD 100.0f /* m, a radio's reach */

/* The diagonals of F and Q for the states that the IMU does not move. */
typedef struct {
    float kept[CFUWB_STATES];
    float added[CFUWB_STATES];
} cfuwb_drift_t;

/* Forgets the yaw and the calibration. */
void cfuwb_priors_calibration(cfuwb_ekf_t *ekf, const cfuwb_settings_t *settings);

/* Forgets one anchor's bias. */
void cfuwb_priors_anchor_bias(cfuwb_ekf_t *ekf, const cfuwb_settings_t *settings, int bias);
void cfuwb_priors_range_offset(cfuwb_ekf_t *ekf, const cfuwb_settings_t *settings);

/* The drift over `elapsed` seconds, for a vehicle whose state is that of `ekf`. */
void cfuwb_priors_model_drift(cfuwb_estimator_t *estimator, const cfuwb_ekf_t *ekf, float elapsed,
                              cfuwb_drift_t *drift);

/* Applies that to each hypothesis, or widens the position and the yaw of a stopped filter. */
void cfuwb_priors_drift(cfuwb_estimator_t *estimator, float elapsed);

#endif
