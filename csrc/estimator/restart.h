/* Starting, resetting and stopping the filter. Each keeps what it has no reason to doubt. */
#ifndef CFUWB_RESTART_H
#define CFUWB_RESTART_H

#include "state.h"

/* Gives every state its prior, and the position a variance that says "anywhere". */
void cfuwb_restart_begin(cfuwb_estimator_t *estimator);

/* Sets the tilt from the last accelerometer sample alone. */
void cfuwb_restart_level(cfuwb_estimator_t *estimator);

/* Runs the filter from a position that is given. */
void cfuwb_restart_at(cfuwb_estimator_t *estimator, const cfuwb_vec3_t *position, float sd);

/* The same for one that is measured. It counts as a reset if there was a position before. */
void cfuwb_restart_reset_to(cfuwb_estimator_t *estimator, const cfuwb_vec3_t *position, float sd);

/* Likewise from the best candidate, with the best on the other side of a plane for a rival. */
void cfuwb_restart_from_fix(cfuwb_estimator_t *estimator);

/* Goes on from the estimate, without what was learned of the anchors while it was lost. */
void cfuwb_restart_in_place(cfuwb_estimator_t *estimator);

/* From the best candidate, once it has proved not to be the position alone that was wrong. */
void cfuwb_restart_afresh(cfuwb_estimator_t *estimator);

/* Runs a stopped filter from where it stands, as a vehicle without anchors must. */
void cfuwb_restart_relative(cfuwb_estimator_t *estimator);

/* Stops the filter. The position is held, and its variance grows, until there is a new one. */
void cfuwb_restart_stop(cfuwb_estimator_t *estimator);

#endif
