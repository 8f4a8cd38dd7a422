/* Finds the yaw from any start, and keeps the filter honest about it.
 *
 * A yaw error psi turns the horizontal specific force f into f + (cos psi - 1) f + sin psi (z x f).
 * However large psi is, the filter's error is linear in (cos psi - 1, sin psi). So two error
 * vectors, one for each, go through the filter's own F and K, and least squares on the innovations
 * gives psi.
 *
 * Until it has, F leaves the yaw out, and f counts as process noise. F leaves it out also in a
 * hover, where f is only the filter's own tilt error and would seem to reveal the yaw. */
#ifndef CFUWB_HEADING_H
#define CFUWB_HEADING_H

#include "../filter/ekf.h"

#define CFUWB_UNKNOWN_YAW_VARIANCE (CFUWB_PI * CFUWB_PI / 3.0f) /* uniform on the circle */

/* Whence the yaw comes. The filter works with any but the first; users may rely on the last two. */
typedef enum {
    CFUWB_HEADING_UNKNOWN,
    CFUWB_HEADING_ASSUMED,       /* at a take-off, until motion bears it out */
    CFUWB_HEADING_BY_DEFINITION, /* of a relative position's frame */
    CFUWB_HEADING_KNOWN
} cfuwb_heading_source_t;

typedef struct {
    float sensitivity[2][CFUWB_STATES]; /* the filter's error for a unit of each coefficient */
    float cc, cs, ss, c, s;             /* their normal equations, with fading memory */
    float force_x, force_y;             /* m/s^2, f without its vibration */
    float power;                        /* m^2/s^4, the recent mean of its square */
    uint8_t source;                     /* cfuwb_heading_source_t */
} cfuwb_heading_t;

/* Turns the filter to this yaw. */
void cfuwb_heading_set(cfuwb_heading_t *heading, cfuwb_ekf_t *ekf, float yaw, float sd,
                       cfuwb_heading_source_t source);

void cfuwb_heading_forget(cfuwb_heading_t *heading, cfuwb_ekf_t *ekf);

/* Starts the search afresh, as after any jump of the state. */
void cfuwb_heading_restart(cfuwb_heading_t *heading);

/* Before each propagation: sets the interval's `yaw_blindness`, and may add to its noise. */
void cfuwb_heading_propagate(cfuwb_heading_t *heading, const cfuwb_ekf_t *ekf,
                             cfuwb_interval_t *interval);

/* With each measurement of the position that is fused. */
void cfuwb_heading_observe(cfuwb_heading_t *heading, const cfuwb_observation_t *observation,
                           float noise_variance);

/* Now and then: turns the filter if the search is sure of another yaw, and says so. */
bool cfuwb_heading_search(cfuwb_heading_t *heading, cfuwb_ekf_t *ekf, float elapsed);

/* Before a reset to `fix`: turns the filter if a wrong yaw explains that miss, and otherwise gives
 * the yaw up if the miss came in a hard manoeuvre. */
void cfuwb_heading_explain(cfuwb_heading_t *heading, cfuwb_ekf_t *ekf, cfuwb_vec3_t fix);

/* Bounds the yaw's variance, and gives the yaw up once it has drifted too far. */
void cfuwb_heading_review(cfuwb_heading_t *heading, cfuwb_ekf_t *ekf);

#endif
