#include "ekf.h"

#include <string.h>

#include "algebra.h"
#include "rotation.h"

enum {
    X = CFUWB_STATE_POSITION,
    V = CFUWB_STATE_VELOCITY,
    D = CFUWB_STATE_ATTITUDE,
    GYRO_BIAS = CFUWB_STATE_GYRO_BIAS,
    SCALE = CFUWB_STATE_ACCEL_SCALE,
    OFFSET = CFUWB_STATE_RANGE_OFFSET,
    ACCEL_BIAS = CFUWB_STATE_ACCEL_BIAS,
    ALONG_ROW = 1,
    DOWN_COLUMN = CFUWB_STATES
};

CFUWB_INLINE bool is_extended(const cfuwb_ekf_t *ekf) { return ekf->states > CFUWB_PAPER_STATES; }

/* P as one array, in which a column can be walked. */
CFUWB_INLINE float *entry(cfuwb_ekf_t *ekf, int row, int column)
{
    return (float *)ekf->covariance + row * CFUWB_STATES + column;
}

void cfuwb_ekf_init(cfuwb_ekf_t *ekf, int states, vec3 position, quat attitude)
{
    memset(ekf, 0, sizeof *ekf);
    ekf->position = position;
    ekf->attitude = attitude;
    ekf->states = states;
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

void cfuwb_ekf_widen(cfuwb_ekf_t *ekf, int first, int count, float variance)
{
    for (int i = first; i < first + count; i++) {
        ekf->covariance[i][i] += variance;
    }
}

CFUWB_INLINE float *upper(cfuwb_ekf_t *ekf, int i, int j)
{
    return i < j ? entry(ekf, i, j) : entry(ekf, j, i);
}

void cfuwb_ekf_tie(cfuwb_ekf_t *ekf, int row, int like, float variance)
{
    for (int i = 0; i < CFUWB_STATES; i++) {
        *upper(ekf, i, row) = *upper(ekf, i, like);
    }
    ekf->covariance[row][row] = ekf->covariance[like][like] + variance;
}

void cfuwb_ekf_drift(cfuwb_ekf_t *ekf, const float *kept, const float *added)
{
    for (int row = CFUWB_STATE_ANCHOR_BIAS; row < CFUWB_STATES; row++) {
        const float share = kept[row];
        ekf->anchor_bias[row - CFUWB_STATE_ANCHOR_BIAS] *= share;
        CFUWB_UNROLLED
        for (int i = 0; i < CFUWB_STATE_ANCHOR_BIAS; i++) {
            ekf->covariance[i][row] *= share;
        }
        for (int i = CFUWB_STATE_ANCHOR_BIAS; i <= row; i++) {
            ekf->covariance[i][row] *= kept[i] * share;
        }
    }
    for (int row = 0; row < CFUWB_STATES; row++) {
        ekf->covariance[row][row] += added[row];
    }
}

void cfuwb_ekf_difference(const cfuwb_ekf_t *ekf, const cfuwb_ekf_t *origin, float *error)
{
    v3_store(error + X, 1, v3_sub(ekf->position, origin->position));
    v3_store(error + V, 1, v3_sub(ekf->velocity, origin->velocity));
    v3_store(error + D, 1, cfuwb_rotation_between(origin->attitude, ekf->attitude));
    v3_store(error + GYRO_BIAS, 1, v3_sub(ekf->gyro_bias, origin->gyro_bias));
    error[SCALE] = ekf->accel_scale - origin->accel_scale;
    error[OFFSET] = ekf->range_offset - origin->range_offset;
    v3_store(error + ACCEL_BIAS, 1, v3_sub(ekf->accel_bias, origin->accel_bias));
    error[CFUWB_STATE_DRAG] = ekf->drag - origin->drag;
    error[CFUWB_STATE_GROUND] = ekf->ground - origin->ground;
    error[CFUWB_STATE_FLOW_SCALE] = ekf->flow_scale - origin->flow_scale;
    for (int i = 0; i < CFUWB_ANCHOR_BIASES; i++) {
        error[CFUWB_STATE_ANCHOR_BIAS + i] = ekf->anchor_bias[i] - origin->anchor_bias[i];
    }
}

void cfuwb_ekf_merge(cfuwb_ekf_t *ekf, const cfuwb_ekf_t *other, float share, float *difference)
{
    cfuwb_ekf_difference(other, ekf, difference);
    for (int i = 0; i < CFUWB_STATES; i++) {
        const float apart = (1.0f - share) * difference[i];
        for (int j = i; j < CFUWB_STATES; j++) {
            float *p = &ekf->covariance[i][j];
            *p = blend(*p, other->covariance[i][j] + apart * difference[j], share);
        }
    }
    cfuwb_ekf_correct(ekf, difference, share);
}

void cfuwb_ekf_adopt_level(cfuwb_ekf_t *ekf, const cfuwb_ekf_t *other)
{
    ekf->position = v3(other->position.x, other->position.y, ekf->position.z);
    ekf->velocity = v3(other->velocity.x, other->velocity.y, ekf->velocity.z);
    ekf->attitude = other->attitude;
    ekf->gyro_bias = other->gyro_bias;
    for (int i = D; i < GYRO_BIAS + 3; i++) {
        cfuwb_ekf_set_variance(ekf, i, 1, other->covariance[i][i]);
    }
}

bool cfuwb_ekf_is_sound(const cfuwb_ekf_t *ekf, float farthest)
{
    for (int i = 0; i < ekf->states; i++) {
        if (!(ekf->covariance[i][i] >= 0.0f && ekf->covariance[i][i] < square(farthest))) {
            return false;
        }
    }
    return v3_within(ekf->position, farthest) && v3_within(ekf->velocity, 100.0f) &&
           is_finite(ekf->attitude.w) && v3_within(ekf->gyro_bias, 1.0f) &&
           v3_within(ekf->accel_bias, 5.0f) && fabsf(ekf->accel_scale) < 0.5f &&
           fabsf(ekf->range_offset) < 10.0f;
}

sym3 cfuwb_ekf_block(const cfuwb_ekf_t *ekf, int first)
{
    const float *x = ekf->covariance[first] + first, *y = ekf->covariance[first + 1] + first;
    return (sym3){x[0], x[1], x[2], y[1], y[2], ekf->covariance[first + 2][first + 2]};
}

/* Copies the upper triangle of the first `count` rows and columns into the lower. */
static void complete(cfuwb_ekf_t *ekf, int count)
{
    for (int i = 1; i < count; i++) {
        const float *above = entry(ekf, 0, i);
        for (float *below = entry(ekf, i, 0); below != above; above += DOWN_COLUMN) {
            *below++ = *above;
        }
    }
}

static void mirror_in_place(float *at, int stride, vec3 normal)
{
    v3_store(at, stride, v3_mirror(v3_load(at, stride), normal));
}

void cfuwb_ekf_mirror(cfuwb_ekf_t *ekf, vec3 point, vec3 normal)
{
    ekf->position = v3_add(point, v3_mirror(v3_sub(ekf->position, point), normal));
    ekf->velocity = v3_mirror(ekf->velocity, normal);
    complete(ekf, D);
    for (int block = X; block <= V; block += V - X) {
        for (int j = 0; j < ekf->states; j++) {
            mirror_in_place(entry(ekf, block, j), DOWN_COLUMN, normal);
        }
        for (int i = 0; i < D; i++) {
            mirror_in_place(entry(ekf, i, block), ALONG_ROW, normal);
        }
    }
}

/* ---- Prediction ---- */

vec3 cfuwb_ekf_integrate(cfuwb_ekf_t *ekf, vec3 accel, vec3 gyro, float dt)
{
    const quat turn = cfuwb_rotation_exp(v3_scale(v3_sub(gyro, ekf->gyro_bias), dt));
    ekf->attitude = q_normalize(q_multiply(ekf->attitude, turn));

    const vec3 felt = v3_sub(v3_scale(accel, 1.0f + ekf->accel_scale), ekf->accel_bias);
    const vec3 force = q_rotate(ekf->attitude, felt);
    const vec3 gained = v3_scale(v3(force.x, force.y, force.z - CFUWB_GRAVITY), dt);
    ekf->position = v3_madd(ekf->position, v3_madd(ekf->velocity, gained, 0.5f), dt);
    ekf->velocity = v3_add(ekf->velocity, gained);
    return force;
}

/* e <- F e for `count` rows or columns e of P. With T the duration, u the impulse and R the
 * attitude:
 *
 *           x   v     d           gyro bias   scale   accel bias
 *     x  [  I   T I   -T/2 [u]x   0           T/2 u   -T^2/2 R  ]
 *     v  [  0   I     -[u]x       0           u       -T R      ]
 *     d  [  0   0     I           -T R        0       0         ]
 *
 * As far as drag has stood in for the sideways accelerometers, the velocity and the drag
 * coefficient push in place of their bias.
 */
CFUWB_INLINE void transition(const cfuwb_ekf_t *ekf, const cfuwb_interval_t *interval, float *first,
                             int count, int stride, int next)
{
    const bool extended = is_extended(ekf);
    const float duration = interval->duration, felt = 1.0f - interval->yaw_blindness;
    const vec3 impulse = interval->impulse;
    const float measured = 1.0f - interval->modelled, damping = interval->modelled * ekf->drag;
    const float dragged_x = interval->modelled * ekf->velocity.x;
    const float dragged_y = interval->modelled * ekf->velocity.y;
    const mat3 r = q_matrix(ekf->attitude);
    for (float *e = first; count > 0; count--, e += next) {
        const vec3 x = v3_load(e + X * stride, stride);
        const vec3 v = v3_load(e + V * stride, stride);
        const vec3 d = v3_load(e + D * stride, stride);
        vec3 gained = v3_cross(v3(d.x, d.y, felt * d.z), impulse);
        if (extended) {
            const vec3 drift = m3_apply(&r, v3_load(e + GYRO_BIAS * stride, stride));
            const vec3 bias = v3_load(e + ACCEL_BIAS * stride, stride);
            vec3 push = m3_apply(&r, v3(measured * bias.x, measured * bias.y, bias.z));
            push.x += damping * v.x + dragged_x * e[CFUWB_STATE_DRAG * stride];
            push.y += damping * v.y + dragged_y * e[CFUWB_STATE_DRAG * stride];
            gained = v3_madd(v3_madd(gained, impulse, e[SCALE * stride]), push, -duration);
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
    complete(ekf,
             is_extended(ekf) ? CFUWB_STATE_DRAG + 1 : CFUWB_PAPER_STATES); /* all that F reads */
    transition(ekf, interval, entry(ekf, 0, 0), ekf->states, DOWN_COLUMN, ALONG_ROW);
    /* In the later rows, F^T changes only entries below the diagonal. */
    cfuwb_ekf_transition(ekf, interval, ekf->covariance, is_extended(ekf) ? GYRO_BIAS : D);
}

void cfuwb_ekf_propagate(cfuwb_ekf_t *ekf, const cfuwb_interval_t *interval)
{
    /* A sample turns before it pushes, so the gyro's noise passes through F. */
    for (int axis = 0; axis < 3; axis++) {
        ekf->covariance[D + axis][D + axis] += interval->attitude_variance;
    }
    transform_covariance(ekf, interval);
    /* Q: velocity noise reaches the position through half the duration, as the impulse does. */
    const float half = 0.5f * interval->duration;
    for (int axis = 0; axis < 3; axis++) {
        const float q = axis < 2 ? interval->velocity_variance : interval->climb_variance;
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
                                       .climb_variance = accel_variance * dt * dt,
                                       .attitude_variance = gyro_variance * dt * dt};
    cfuwb_ekf_propagate(ekf, &interval);
}

/* ---- Measurement update ---- */

void cfuwb_observation_begin(cfuwb_observation_t *observation, float innovation, vec3 by_position)
{
    observation->innovation = innovation;
    observation->by_position = by_position;
    observation->count = 0;
}

void cfuwb_observation_add(cfuwb_observation_t *observation, int row, float h)
{
    observation->rows[observation->count] = (uint8_t)row;
    observation->jacobian[observation->count++] = h;
}

/* to += h * from, unrolled by hand since the firmware is compiled for size. */
CFUWB_INLINE void add_scaled(float *to, const float *from, int stride, int count, float h)
{
    for (; count >= 4; count -= 4, to += 4, from += 4 * stride) {
        to[0] += h * from[0];
        to[1] += h * from[stride];
        to[2] += h * from[2 * stride];
        to[3] += h * from[3 * stride];
    }
    for (; count > 0; count--, to++, from += stride) {
        *to += h * *from;
    }
}

void cfuwb_ekf_project(const cfuwb_ekf_t *ekf, cfuwb_observation_t *observation)
{
    const float *p = (const float *)ekf->covariance;
    float *ph = observation->cross_covariance;
    const vec3 e = observation->by_position;
    if (v3_norm2(e) == 0.0f) {
        CFUWB_UNROLLED
        for (int j = 0; j < CFUWB_STATES; j++) {
            ph[j] = 0.0f;
        }
    } else {
        v3_store(ph + X, 1, s3_apply(cfuwb_ekf_block(ekf, X), e));
        CFUWB_UNROLLED
        for (int j = V; j < CFUWB_STATES; j++) {
            ph[j] = v3_dot(e, v3_load(p + j, DOWN_COLUMN));
        }
    }
    for (int k = 0; k < observation->count; k++) {
        /* Down the row's column as far as the diagonal, and from there along the row. */
        const int row = observation->rows[k];
        const float h = observation->jacobian[k], *diagonal = p + row * (DOWN_COLUMN + ALONG_ROW);
        add_scaled(ph, p + row, DOWN_COLUMN, row, h);
        add_scaled(ph + row, diagonal, ALONG_ROW, CFUWB_STATES - row, h);
    }
    observation->variance = v3_dot(e, v3_load(ph + X, 1));
    for (int k = 0; k < observation->count; k++) {
        observation->variance += observation->jacobian[k] * ph[observation->rows[k]];
    }
}

void cfuwb_ekf_observe_range(const cfuwb_ekf_t *ekf, vec3 anchor, float range,
                             cfuwb_observation_t *observation)
{
    const vec3 baseline = v3_sub(ekf->position, anchor);
    cfuwb_observation_begin(observation, range - v3_norm(baseline), v3_unit(baseline));
    cfuwb_ekf_project(ekf, observation);
}

void cfuwb_ekf_observe_state(const cfuwb_ekf_t *ekf, int row, float innovation,
                             cfuwb_observation_t *observation)
{
    cfuwb_observation_begin(observation, innovation, v3(0.0f, 0.0f, 0.0f));
    cfuwb_observation_add(observation, row, 1.0f);
    cfuwb_ekf_project(ekf, observation);
}

static void rotate_in_place(float *at, int stride, const mat3 *g)
{
    v3_store(at, stride, m3_apply(g, v3_load(at, stride)));
}

/* Turns P to the attitude into which the estimated error d has moved: P <- G P G^T.
 * The paper's G = exp(-[d]x / 2) on body axes is exp(+[d]x / 2) on world axes. */
static __attribute__((noinline)) void reset_attitude(cfuwb_ekf_t *ekf, vec3 d)
{
    const mat3 g = q_matrix(cfuwb_rotation_exp(v3_scale(d, 0.5f)));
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

void cfuwb_ekf_correct(cfuwb_ekf_t *ekf, const float *error, float factor)
{
    ekf->position = v3_madd(ekf->position, v3_load(error + X, 1), factor);
    ekf->velocity = v3_madd(ekf->velocity, v3_load(error + V, 1), factor);
    const vec3 d = v3_scale(v3_load(error + D, 1), factor);
    ekf->attitude = cfuwb_rotation_turn(ekf->attitude, d);
    if (!is_extended(ekf)) {
        reset_attitude(ekf, d);
        return;
    }
    /* No G here: it would mix yaw into tilt, and a long hover would seem to reveal the yaw. */
    ekf->gyro_bias = v3_madd(ekf->gyro_bias, v3_load(error + GYRO_BIAS, 1), factor);
    ekf->accel_scale += error[SCALE] * factor;
    ekf->range_offset += error[OFFSET] * factor;
    ekf->accel_bias = v3_madd(ekf->accel_bias, v3_load(error + ACCEL_BIAS, 1), factor);
    ekf->drag += error[CFUWB_STATE_DRAG] * factor;
    ekf->ground += error[CFUWB_STATE_GROUND] * factor;
    ekf->flow_scale += error[CFUWB_STATE_FLOW_SCALE] * factor;
    CFUWB_UNROLLED
    for (int i = 0; i < CFUWB_ANCHOR_BIASES; i++) {
        ekf->anchor_bias[i] += error[CFUWB_STATE_ANCHOR_BIAS + i] * factor;
    }
}

CFUWB_INLINE void add_column(float *p, const float gain[4], float v)
{
    p[0] += gain[0] * v;
    p[DOWN_COLUMN] += gain[1] * v;
    p[2 * DOWN_COLUMN] += gain[2] * v;
    p[3 * DOWN_COLUMN] += gain[3] * v;
}

/* In blocks of four by four, to save loads and branches. */
void cfuwb_ekf_add_outer(cfuwb_ekf_t *ekf, const float *v, float factor)
{
    const float *const end = v + ekf->states;
    float *diagonal = entry(ekf, 0, 0);
    for (const float *row = v; row < end; row += 4, diagonal += 4 * (DOWN_COLUMN + 1)) {
        const float gain[4] = {row[0] * factor, row[1] * factor, row[2] * factor, row[3] * factor};
        float *p = diagonal;
        for (const float *column = row; column < end; column += 4, p += 4) {
            add_column(p, gain, column[0]);
            add_column(p + 1, gain, column[1]);
            add_column(p + 2, gain, column[2]);
            add_column(p + 3, gain, column[3]);
        }
    }
}

/* P <- P - K S K^T, with K = P H^T / S. */
void cfuwb_ekf_shrink(cfuwb_ekf_t *ekf, const cfuwb_observation_t *observation,
                      float noise_variance)
{
    cfuwb_ekf_add_outer(ekf, observation->cross_covariance,
                        -1.0f / (observation->variance + noise_variance));
}

void cfuwb_ekf_fuse(cfuwb_ekf_t *ekf, const cfuwb_observation_t *observation, float noise_variance)
{
    const float inverse_s = 1.0f / (observation->variance + noise_variance);
    cfuwb_ekf_shrink(ekf, observation, noise_variance);
    cfuwb_ekf_correct(ekf, observation->cross_covariance, observation->innovation * inverse_s);
}
