/* What the aids share. Each aid is one kind of measurement: its model, and when it is used. */
#ifndef CFUWB_AIDS_AID_H
#define CFUWB_AIDS_AID_H

#include "../gate.h"
#include "../state.h"

/* Whether both are finite and within reach, and the length is positive. */
bool cfuwb_is_usable(const cfuwb_vec3_t *position, float length);

/* Counts an invalid sample. */
cfuwb_outcome_t cfuwb_drop(cfuwb_estimator_t *estimator);

/* A status with this outcome, of no anchor. */
cfuwb_status_t cfuwb_plain_status(cfuwb_outcome_t outcome);

/* Counts a measurement that met a prediction. */
void cfuwb_tally(const cfuwb_status_t *status, uint32_t *used, uint32_t *rejected);

/* A kind of measurement: it begins and projects the observation that one filter makes of
 * `measurement`, and says how far to believe it. */
typedef void (*cfuwb_model_t)(const cfuwb_ekf_t *ekf, const void *measurement,
                              cfuwb_observation_t *observation, cfuwb_noise_t *noise);

/* Updates every hypothesis and their odds, and writes the leader's innovation and outcome. */
void cfuwb_fuse(cfuwb_estimator_t *estimator, cfuwb_model_t model, const void *measurement,
                cfuwb_status_t *status);

/* Radio logs repeat a last value. Only that of a vehicle that stands may truly be the same. */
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
void cfuwb_observe_body_velocity(cfuwb_observation_t *observation, const cfuwb_ekf_t *ekf,
                                 cfuwb_vec3_t axis, bool yaw_known);

/* 0 while the horizontal velocity may be no more than its own error, and 1 once it is clearly more.
 * Entries of H that are proportional to it would else seem to reveal what a hover cannot. */
float cfuwb_motion(const cfuwb_ekf_t *ekf);

#endif
