/* Stopping and starting the filter. */
#ifndef CFUWB_RESTART_H
#define CFUWB_RESTART_H

#include "state.h"

/* Gives every state its prior, and the position a variance that says "anywhere". */
void cfuwb_restart_begin(cfuwb_estimator_t *estimator);

/* Sets the tilt from the last accelerometer sample alone. */
void cfuwb_restart_level(cfuwb_estimator_t *estimator);

/* Runs the filter from this position. */
void cfuwb_restart_locate(cfuwb_estimator_t *estimator, const cfuwb_vec3_t *position, float sd);

/* The same, counted as a reset if there was a position before. */
void cfuwb_restart_relocate(cfuwb_estimator_t *estimator, const cfuwb_vec3_t *position, float sd);

/* The same, with a hypothesis for each of one or two candidates. The first leads. */
void cfuwb_restart_adopt(cfuwb_estimator_t *estimator, const cfuwb_candidate_t *candidates,
                         int count);

/* Runs a stopped filter from where it stands, as a vehicle without anchors must. */
void cfuwb_restart_relative(cfuwb_estimator_t *estimator);

/* Stops the filter. The position is held, and its variance grows, until ranges give a new one. */
void cfuwb_restart_abandon(cfuwb_estimator_t *estimator);

/* False for NaN, for a variance that rounding has made negative, and for a runaway. */
bool cfuwb_restart_is_sound(const cfuwb_ekf_t *ekf);

#endif
