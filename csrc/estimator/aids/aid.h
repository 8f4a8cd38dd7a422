/* What the aids share. Each aid is one kind of measurement: its model, and when it is used. */
#ifndef CFUWB_AIDS_AID_H
#define CFUWB_AIDS_AID_H

#include "../state.h"

/* Whether both are finite and within reach, and the length is positive. */
bool cfuwb_is_usable(const cfuwb_vec3_t *position, float length);

/* Counts an invalid sample. */
cfuwb_outcome_t cfuwb_drop(cfuwb_estimator_t *estimator);

/* A status with this outcome, of no anchor. */
cfuwb_status_t cfuwb_plain_status(cfuwb_outcome_t outcome);

/* Counts a measurement that met a prediction. */
void cfuwb_tally(const cfuwb_status_t *status, uint32_t *used, uint32_t *rejected);

/* Radio logs repeat a last value, but data without any noise may truly stand still. */
bool cfuwb_drops_repeats(const cfuwb_estimator_t *estimator);

/* Notes that an anchor is heard, and gives it a bias state if it has none and one is free. Returns
 * for how long it was silent, in s. */
float cfuwb_hear(cfuwb_estimator_t *estimator, cfuwb_anchor_t *anchor,
                 const cfuwb_vec3_t *position);

/* How far to believe a range from an anchor that is heard after this silence. */
cfuwb_noise_t cfuwb_range_noise(const cfuwb_estimator_t *estimator, cfuwb_anchor_t *anchor,
                                float silence);

/* Adds `sign` times the distance to an anchor, and its bias, to a begun observation. */
void cfuwb_observe_distance(cfuwb_observation_t *observation, const cfuwb_ekf_t *ekf,
                            const cfuwb_anchor_t *anchor, float sign);

/* Adds H for `axis` . velocity, where `axis` is a world vector that turns with the vehicle. */
void cfuwb_observe_body_velocity(cfuwb_observation_t *observation,
                                 const cfuwb_hypothesis_t *hypothesis, cfuwb_vec3_t axis);

/* 0 while the horizontal velocity may be no more than its own error, and 1 once it is clearly more.
 * Slopes that are proportional to it would else seem to reveal what a hover cannot. */
float cfuwb_motion(const cfuwb_ekf_t *ekf);

#endif
