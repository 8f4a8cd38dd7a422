#include "ekf.h"

#include "compact.h"
#include "rotation.h"

enum {
    X = CFUWB_STATE_POSITION,
    V = CFUWB_STATE_VELOCITY,
    D = CFUWB_STATE_ATTITUDE,
    BIAS = CFUWB_STATE_GYRO_BIAS,
    SCALE = CFUWB_STATE_ACCEL_SCALE,
    OFFSET = CFUWB_STATE_RANGE_OFFSET,
    ALONG_ROW = 1,
    DOWN_COLUMN = CFUWB_STATES
};

CFUWB_INLINE bool is_extended(const cfuwb_ekf_t *ekf) { return ekf->states > CFUWB_PAPER_STATES; }

/* P as one array, in which a column can be walked. */
CFUWB_INLINE float *entry(cfuwb_ekf_t *ekf, int row, int column)
{
    return (float *)ekf->covariance + row * CFUWB_STATES + column;
}

CFUWB_INLINE float covariance_of(const cfuwb_ekf_t *ekf, int a, int b)
{
    return a < b ? ekf->covariance[a][b] : ekf->covariance[b][a];
}

void cfuwb_ekf_init(cfuwb_ekf_t *ekf, int states, vec3 position, quat attitude)
{
    ekf->position = position;
    ekf->attitude = attitude;
    ekf->velocity = ekf->gyro_bias = v3(0.0f, 0.0f, 0.0f);
    ekf->accel_scale = ekf->range_offset = 0.0f;
    ekf->states = states;
    cfuwb_ekf_set_variance(ekf, 0, CFUWB_STATES, 0.0f);
}

void cfuwb_ekf_set_variance(cfuwb_ekf_t *ekf, int first, int count, float variance)
{
    for (int i = first; i < first + count; i++) {
        for (int j = 0; j < CFUWB_STATES; j++) {
            ekf->covariance[i][j] = ekf->covariance[j][i] = 0.0f;
        }
        ekf->covariance[i][i] = variance;
    }
}

/* ---- Prediction ---- */

vec3 cfuwb_ekf_integrate(cfuwb_ekf_t *ekf, vec3 accel, vec3 gyro, float dt)
{
    const quat turn = cfuwb_rotation_exp(v3_scale(v3_sub(gyro, ekf->gyro_bias), dt));
    ekf->attitude = q_normalize(q_multiply(ekf->attitude, turn));

    const vec3 force = q_rotate(ekf->attitude, v3_scale(accel, 1.0f + ekf->accel_scale));
    const vec3 gained = v3_scale(v3(force.x, force.y, force.z - CFUWB_GRAVITY), dt);
    ekf->position = v3_madd(ekf->position, v3_madd(ekf->velocity, gained, 0.5f), dt);
    ekf->velocity = v3_add(ekf->velocity, gained);
    return force;
}

/* e <- F e for `count` rows or columns e of P. With T the duration, u the impulse and R the
 * attitude:
 *
 *           x   v     d            bias   scale
 *     x  [  I   T I   -T/2 [u]x    0      T/2 u ]
 *     v  [  0   I     -[u]x        0      u     ]
 *     d  [  0   0     I            -T R   0     ]
 */
CFUWB_INLINE void transition(const cfuwb_ekf_t *ekf, const cfuwb_interval_t *interval, float *first,
                             int count, int stride, int next)
{
    const bool extended = is_extended(ekf);
    const float duration = interval->duration, felt = 1.0f - interval->yaw_blindness;
    const vec3 impulse = interval->impulse;
    mat3 rotation;
    cfuwb_matrix(&rotation, &ekf->attitude);
    const mat3 r = rotation; /* a copy stays in registers */
    for (float *e = first; count > 0; count--, e += next) {
        const vec3 x = v3_load(e + X * stride, stride);
        const vec3 v = v3_load(e + V * stride, stride);
        const vec3 d = v3_load(e + D * stride, stride);
        vec3 gained = v3_cross(v3(d.x, d.y, felt * d.z), impulse);
        if (extended) {
            const vec3 drift = m3_apply(&r, v3_load(e + BIAS * stride, stride));
            gained = v3_madd(gained, impulse, e[SCALE * stride]);
            v3_store(e + D * stride, stride, v3_madd(d, drift, -duration));
        }
        v3_store(e + X * stride, stride, v3_madd(x, v3_madd(v, gained, 0.5f), duration));
        v3_store(e + V * stride, stride, v3_add(v, gained));
    }
}

void cfuwb_ekf_transition(const cfuwb_ekf_t *ekf, const cfuwb_interval_t *interval,
                          float (*errors)[CFUWB_STATES], int count)
{
    transition(ekf, interval, (float *)errors, count, ALONG_ROW, DOWN_COLUMN);
}

/* P <- F P F^T */
static void transform_covariance(cfuwb_ekf_t *ekf, const cfuwb_interval_t *interval)
{
    const int states = ekf->states;
    for (int i = 1; i < states; i++) {
        const float *above = entry(ekf, 0, i);
        for (float *below = entry(ekf, i, 0); below != above; above += DOWN_COLUMN) {
            *below++ = *above;
        }
    }
    transition(ekf, interval, entry(ekf, 0, 0), states, DOWN_COLUMN, ALONG_ROW);
    /* In the later rows, F^T changes only entries below the diagonal. */
    cfuwb_ekf_transition(ekf, interval, ekf->covariance, is_extended(ekf) ? BIAS : D);
}

void cfuwb_ekf_propagate(cfuwb_ekf_t *ekf, const cfuwb_interval_t *interval)
{
    /* A sample turns before it pushes, so the gyro's noise passes through F. */
    for (int axis = 0; axis < 3; axis++) {
        ekf->covariance[D + axis][D + axis] += interval->attitude_variance;
    }
    transform_covariance(ekf, interval);
    /* Q: velocity noise reaches the position through half the duration, as the impulse does. */
    const float half = 0.5f * interval->duration, q = interval->velocity_variance;
    for (int axis = 0; axis < 3; axis++) {
        ekf->covariance[X + axis][X + axis] += half * (half * q);
        ekf->covariance[X + axis][V + axis] += half * q;
        ekf->covariance[V + axis][V + axis] += q;
    }
}

void cfuwb_ekf_predict(cfuwb_ekf_t *ekf, vec3 accel, vec3 gyro, float dt, float accel_variance,
                       float gyro_variance)
{
    const vec3 force = cfuwb_ekf_integrate(ekf, accel, gyro, dt);
    const cfuwb_interval_t interval = {.duration = dt,
                                       .impulse = v3_scale(force, dt),
                                       .velocity_variance = accel_variance * dt * dt,
                                       .attitude_variance = gyro_variance * dt * dt};
    cfuwb_ekf_propagate(ekf, &interval);
}

/* ---- Measurement update ---- */

vec3 cfuwb_ekf_observe_range(const cfuwb_ekf_t *ekf, vec3 anchor, float range,
                             cfuwb_observation_t *observation)
{
    vec3 direction;
    const float distance = cfuwb_direction(&direction, &anchor, &ekf->position);
    const vec3 e = direction;

    /* H is e^T on the position and 1 on the offset, whose column is zero in the paper's filter. */
    const float (*p)[CFUWB_STATES] = ekf->covariance;
    const sym3 p_xx = {p[0][0], p[0][1], p[0][2], p[1][1], p[1][2], p[2][2]};
    const vec3 p_x_offset = v3(p[0][OFFSET], p[1][OFFSET], p[2][OFFSET]);
    const vec3 spread_x = v3_add(s3_apply(p_xx, e), p_x_offset);
    v3_store(&observation->spread[X], 1, spread_x);
    for (int j = V; j < CFUWB_STATES; j++) {
        observation->spread[j] = v3_dot(e, v3(p[0][j], p[1][j], p[2][j])) + p[j][OFFSET];
    }
    observation->variance = v3_dot(e, spread_x) + observation->spread[OFFSET];
    observation->innovation = range - distance - ekf->range_offset;
    return e;
}

void cfuwb_ekf_observe_state(const cfuwb_ekf_t *ekf, int row, float innovation,
                             cfuwb_observation_t *observation)
{
    for (int j = 0; j < CFUWB_STATES; j++) {
        observation->spread[j] = covariance_of(ekf, row, j);
    }
    observation->variance = observation->spread[row];
    observation->innovation = innovation;
}

static void rotate_in_place(float *at, int stride, const mat3 *g)
{
    v3_store(at, stride, m3_apply(g, v3_load(at, stride)));
}

/* Moves the estimated error d into the attitude, and turns P to the new reference: P <- G P G^T.
 * The paper's G = exp(-[d]x / 2) on body axes is exp(+[d]x / 2) on world axes. */
static void reset_attitude(cfuwb_ekf_t *ekf, vec3 d)
{
    cfuwb_turn(&ekf->attitude, d.x, d.y, d.z);
    if (is_extended(ekf)) {
        return; /* G would mix yaw into tilt, and a long hover would seem to reveal the yaw */
    }
    const quat half = cfuwb_rotation_exp(v3_scale(d, 0.5f));
    mat3 g;
    cfuwb_matrix(&g, &half);
    ekf->covariance[D + 1][D] = ekf->covariance[D][D + 1];
    ekf->covariance[D + 2][D] = ekf->covariance[D][D + 2];
    ekf->covariance[D + 2][D + 1] = ekf->covariance[D + 1][D + 2];
    for (int j = D; j < D + 3; j++) {
        rotate_in_place(entry(ekf, D, j), DOWN_COLUMN, &g);
    }
    for (int i = 0; i < D + 3; i++) {
        rotate_in_place(entry(ekf, i, D), ALONG_ROW, &g);
    }
}

void cfuwb_ekf_fuse(cfuwb_ekf_t *ekf, const cfuwb_observation_t *observation, float noise_variance)
{
    const float *spread = observation->spread;
    const float inverse_s = 1.0f / (observation->variance + noise_variance);

    /* P <- P - K S K^T, with K = P H^T / S. Two by two, which halves the loads and the branches. */
    const float *const end = spread + ekf->states;
    float *diagonal = entry(ekf, 0, 0);
    for (const float *row = spread; row < end;
         row += 2, diagonal += 2 * (DOWN_COLUMN + ALONG_ROW)) {
        const float upper_gain = row[0] * inverse_s, lower_gain = row[1] * inverse_s;
        float *p = diagonal;
        const float *column = row;
        do {
            const float left = column[0], right = column[1];
            p[0] -= upper_gain * left;
            p[1] -= upper_gain * right;
            p[DOWN_COLUMN] -= lower_gain * left;
            p[DOWN_COLUMN + 1] -= lower_gain * right;
            p += 2;
            column += 2;
        } while (column < end);
    }

    const float step = observation->innovation * inverse_s;
    ekf->position = v3_madd(ekf->position, v3_load(spread + X, 1), step);
    ekf->velocity = v3_madd(ekf->velocity, v3_load(spread + V, 1), step);
    ekf->gyro_bias = v3_madd(ekf->gyro_bias, v3_load(spread + BIAS, 1), step);
    ekf->accel_scale += spread[SCALE] * step;
    ekf->range_offset += spread[OFFSET] * step;
    reset_attitude(ekf, v3_scale(v3_load(spread + D, 1), step));
}
