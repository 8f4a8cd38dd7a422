/* What the estimator's own files share. Nothing outside them includes this. */
#ifndef CFUWB_INTERNAL_H
#define CFUWB_INTERNAL_H

#include "../filter/compact.h"
#include "state.h"

#define CFUWB_REVIEW_PERIOD 0.1f    /* s */
#define CFUWB_EXTERNAL_TIMEOUT 0.5f /* s for which an external position counts */
#define CFUWB_FARTHEST 1e4f         /* m from the origin; float32 resolves 1 mm there */

void cfuwb_monitor_review(cfuwb_estimator_t *estimator);

/* Gives attitude and calibration their priors, and the position a variance that says "anywhere". */
void cfuwb_restart_begin(cfuwb_estimator_t *estimator);

/* Runs the filter from this position. */
void cfuwb_restart_locate(cfuwb_estimator_t *estimator, const vec3 *position, float sd);

/* The same, counted as a reset if there was a position before. */
void cfuwb_restart_relocate(cfuwb_estimator_t *estimator, const vec3 *position, float sd);
void cfuwb_restart_adopt(cfuwb_estimator_t *estimator, const cfuwb_fix_t *fix);

/* Sets the tilt from the last accelerometer sample alone. */
void cfuwb_restart_level(cfuwb_estimator_t *estimator);

/* Stops the filter. The position is held, and its variance grows, until ranges give a new one. */
void cfuwb_restart_abandon(cfuwb_estimator_t *estimator);

/* Lets the priors widen with time: the calibration's slowly, a stopped filter's fast. */
void cfuwb_restart_drift(cfuwb_estimator_t *estimator, float elapsed);

/* False for NaN, for a variance that rounding has made negative, and for a runaway. */
bool cfuwb_restart_is_sound(const cfuwb_ekf_t *ekf);

/* Whether both are finite and within reach, and the length is positive. */
bool cfuwb_is_usable(const vec3 *position, float length);

/* Fuses a measurement of the position along `direction`, which also feeds the search for the yaw.
 */
void cfuwb_fuse_along(cfuwb_estimator_t *estimator, const vec3 *direction,
                      const cfuwb_observation_t *observation, float noise_variance);

CFUWB_INLINE cfuwb_outcome_t drop(cfuwb_estimator_t *estimator)
{
    estimator->counters.samples_dropped++;
    return CFUWB_OUTCOME_INVALID;
}

CFUWB_INLINE bool finds_yaw(const cfuwb_estimator_t *estimator)
{
    return estimator->settings.adaptive && estimator->settings.find_yaw;
}

CFUWB_INLINE bool is_offset_free(const cfuwb_estimator_t *estimator)
{
    return estimator->settings.adaptive && estimator->settings.range_offset_sd > 0.0f;
}

CFUWB_INLINE float position_variance(const cfuwb_ekf_t *ekf)
{
    return ekf->covariance[0][0] + ekf->covariance[1][1] + ekf->covariance[2][2];
}

#endif
