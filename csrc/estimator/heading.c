#include "heading.h"

#include <string.h>

#include "../filter/algebra.h"
#include "../filter/rotation.h"
#include "tuning.h"

enum {
    X = CFUWB_STATE_POSITION,
    V = CFUWB_STATE_VELOCITY,
    D = CFUWB_STATE_ATTITUDE,
    YAW = CFUWB_STATE_YAW,
    GYRO_BIAS = CFUWB_STATE_GYRO_BIAS,
    ACCEL_BIAS = CFUWB_STATE_ACCEL_BIAS,
    FOLLOWED = GYRO_BIAS + 2 /* rows; the later states take up little of a yaw error */
};

void cfuwb_heading_restart(cfuwb_heading_t *heading)
{
    memset(heading->sensitivity, 0, sizeof heading->sensitivity);
    heading->cc = heading->cs = heading->ss = heading->c = heading->s = 0.0f;
}

void cfuwb_heading_set(cfuwb_heading_t *heading, cfuwb_ekf_t *ekf, float yaw, float sd,
                       cfuwb_heading_source_t source)
{
    const float turn = yaw - cfuwb_rotation_euler(ekf->attitude).z;
    ekf->attitude = cfuwb_rotation_turn(ekf->attitude, v3(0.0f, 0.0f, turn));
    cfuwb_ekf_set_variance(ekf, YAW, 1, lesser(square(sd), CFUWB_UNKNOWN_YAW_VARIANCE));
    cfuwb_heading_restart(heading);
    heading->source = (uint8_t)(sd < LOST_YAW_SD ? source : CFUWB_HEADING_UNKNOWN);
}

void cfuwb_heading_forget(cfuwb_heading_t *heading, cfuwb_ekf_t *ekf)
{
    cfuwb_ekf_set_variance(ekf, YAW, 1, CFUWB_UNKNOWN_YAW_VARIANCE);
    heading->source = CFUWB_HEADING_UNKNOWN;
}

void cfuwb_heading_propagate(cfuwb_heading_t *heading, const cfuwb_ekf_t *ekf,
                             cfuwb_interval_t *interval)
{
    const float duration = interval->duration;
    const vec3 u = interval->impulse;
    heading->force_x = (heading->force_x * FORCE_MEMORY + u.x) / (FORCE_MEMORY + duration);
    heading->force_y = (heading->force_y * FORCE_MEMORY + u.y) / (FORCE_MEMORY + duration);
    const float force2 = square(heading->force_x) + square(heading->force_y);
    heading->power = blend(heading->power, force2, duration / (POWER_MEMORY + duration));

    if (heading->source) {
        const float tilt = ekf->covariance[D][D] + ekf->covariance[D + 1][D + 1];
        const float vibration = interval->velocity_variance / (duration * FORCE_MEMORY);
        const float hover_power = square(CFUWB_GRAVITY) * tilt + vibration;
        interval->yaw_blindness = clamp(2.0f - heading->power / hover_power, 0.0f, 1.0f);
    } else {
        interval->yaw_blindness = 1.0f;
        interval->velocity_variance +=
            WRONG_YAW_NOISE * greater(force2 * duration, (square(u.x) + square(u.y)) / duration);
    }

    cfuwb_ekf_transition(ekf, interval, heading->sensitivity, 2);
    float *along = heading->sensitivity[0], *across = heading->sensitivity[1];
    along[V] += u.x;
    along[V + 1] += u.y;
    across[V] -= u.y;
    across[V + 1] += u.x;
    along[V + 2] = across[V + 2] = along[X + 2] = across[X + 2] = 0.0f; /* height is not linear */
}

/* Adds a row to the normal equations. */
static void add(cfuwb_heading_t *heading, float hc, float hs, float innovation, float weight)
{
    heading->cc += weight * hc * hc;
    heading->cs += weight * hc * hs;
    heading->ss += weight * hs * hs;
    heading->c += weight * hc * innovation;
    heading->s += weight * hs * innovation;
}

void cfuwb_heading_observe(cfuwb_heading_t *heading, const cfuwb_observation_t *observation,
                           float noise_variance)
{
    float *along = heading->sensitivity[0], *across = heading->sensitivity[1];
    const float *gain = observation->cross_covariance;
    const float inverse_s = 1.0f / (observation->variance + noise_variance);
    const float hc = v3_dot(observation->by_position, v3_load(along + X, 1));
    const float hs = v3_dot(observation->by_position, v3_load(across + X, 1));
    const float wc = hc * inverse_s, ws = hs * inverse_s;
    add(heading, hc, hs, observation->innovation, inverse_s);

    CFUWB_UNROLLED
    for (int i = 0; i < FOLLOWED; i++) {
        along[i] -= gain[i] * wc;
        across[i] -= gain[i] * ws;
    }
    along[YAW] = across[YAW] = 0.0f;

    /* The corrections of tilt and gyro bias are themselves turned by the wrong yaw. */
    const float step = observation->innovation * inverse_s;
    for (int i = D; i <= GYRO_BIAS; i += GYRO_BIAS - D) {
        along[i] -= gain[i] * step;
        along[i + 1] -= gain[i + 1] * step;
        across[i] += gain[i + 1] * step;
        across[i + 1] -= gain[i] * step;
    }
}

/* Turns the filter by psi, and takes out of its state the error that psi had caused. */
static void correct(cfuwb_heading_t *heading, cfuwb_ekf_t *ekf, float cos_psi, float sin_psi,
                    float variance)
{
    float *error = heading->sensitivity[0];
    for (int i = 0; i < FOLLOWED; i++) {
        error[i] = (cos_psi - 1.0f) * error[i] + sin_psi * heading->sensitivity[1][i];
    }
    ekf->position.x += error[X];
    ekf->position.y += error[X + 1];
    ekf->velocity.x += error[V];
    ekf->velocity.y += error[V + 1];
    ekf->gyro_bias.x += cos_psi * error[GYRO_BIAS] + sin_psi * error[GYRO_BIAS + 1];
    ekf->gyro_bias.y += cos_psi * error[GYRO_BIAS + 1] - sin_psi * error[GYRO_BIAS];
    const vec3 turn = v3(0.0f, 0.0f, cfuwb_atan2(sin_psi, cos_psi));
    ekf->attitude = cfuwb_rotation_turn(ekf->attitude, turn);
    ekf->attitude = cfuwb_rotation_turn(ekf->attitude, v3(error[D], error[D + 1], 0.0f));

    /* The correlations of attitude and bias were those of the old yaw. */
    for (int i = D; i < GYRO_BIAS + 3; i++) {
        const float doubt = i < YAW ? heading->power * variance / square(CFUWB_GRAVITY) : 0.0f;
        cfuwb_ekf_set_variance(ekf, i, 1, i == YAW ? variance : ekf->covariance[i][i] + doubt);
    }
    cfuwb_heading_restart(heading);
    heading->source = CFUWB_HEADING_KNOWN;
}

bool cfuwb_heading_search(cfuwb_heading_t *heading, cfuwb_ekf_t *ekf, float elapsed)
{
    const float kept = SEARCH_MEMORY / (SEARCH_MEMORY + elapsed);
    const float cc = heading->cc *= kept, cs = heading->cs *= kept, ss = heading->ss *= kept;
    const float c = heading->c *= kept, s = heading->s *= kept;
    const float det = cc * ss - cs * cs;
    if (!(det > 1.0f)) {
        return false;
    }
    /* Real motion puts (cos psi, sin psi) on the unit circle. Noise in f, to which the vehicle does
     * not respond, puts it near the origin, and says nothing of psi. */
    const float x = 1.0f + (ss * c - cs * s) / det, y = (cc * s - cs * c) / det;
    const float length = sqrtf(x * x + y * y);
    const float variance = (cc + ss) / (2.0f * det * square(length));
    if (!(fabsf(length - 1.0f) < OFF_CIRCLE && variance < square(FOUND_YAW_SD))) {
        return false;
    }
    if (heading->source && x >= COS_GROSS_YAW * length) {
        heading->source = CFUWB_HEADING_KNOWN;
        return false;
    }
    correct(heading, ekf, x / length, y / length, variance);
    return true;
}

void cfuwb_heading_explain(cfuwb_heading_t *heading, cfuwb_ekf_t *ekf, vec3 fix)
{
    const float miss[2] = {fix.x - ekf->position.x, fix.y - ekf->position.y};
    for (int axis = 0; axis < 2; axis++) {
        add(heading, heading->sensitivity[0][X + axis], heading->sensitivity[1][X + axis],
            miss[axis], 1.0f / square(MISS_SD));
    }
    if (!cfuwb_heading_search(heading, ekf, 0.0f) && heading->power > square(HARD_MANOEUVRE)) {
        cfuwb_heading_forget(heading, ekf);
    }
}

void cfuwb_heading_review(cfuwb_heading_t *heading, cfuwb_ekf_t *ekf)
{
    const float variance = ekf->covariance[YAW][YAW];
    if (variance > CFUWB_UNKNOWN_YAW_VARIANCE) {
        cfuwb_heading_forget(heading, ekf);
    } else if (variance > square(LOST_YAW_SD)) {
        heading->source = CFUWB_HEADING_UNKNOWN;
    }
}
