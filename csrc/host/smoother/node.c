#include "node.h"

#include <stddef.h>
#include <string.h>

#include "../../filter/algebra.h"
#include "../../filter/rotation.h"

enum { X = CFUWB_STATE_POSITION, V = CFUWB_STATE_VELOCITY, D = CFUWB_STATE_ATTITUDE };

typedef char
    point_is_the_filters_state[sizeof(cfuwb_point_t) == offsetof(cfuwb_ekf_t, covariance) ? 1 : -1];

cfuwb_point_t cfuwb_point_of(const cfuwb_ekf_t *ekf)
{
    cfuwb_point_t point;
    memcpy(&point, ekf, sizeof point);
    return point;
}

void cfuwb_point_give(const cfuwb_point_t *point, cfuwb_ekf_t *ekf)
{
    memcpy(ekf, point, sizeof *point);
}

cfuwb_point_t cfuwb_point_plus(const cfuwb_point_t *point, const float *error, float factor)
{
    cfuwb_ekf_t ekf;
    ekf.states = CFUWB_STATES;
    cfuwb_point_give(point, &ekf);
    cfuwb_ekf_correct(&ekf, error, factor);
    return cfuwb_point_of(&ekf);
}

void cfuwb_point_minus(const cfuwb_point_t *point, const cfuwb_point_t *origin, float *error)
{
    v3_store(error + X, 1, v3_sub(point->position, origin->position));
    v3_store(error + V, 1, v3_sub(point->velocity, origin->velocity));
    const quat turn = q_multiply(point->attitude, q_conjugate(origin->attitude));
    const vec3 axis = v3_scale(v3(turn.x, turn.y, turn.z), turn.w < 0.0f ? -1.0f : 1.0f);
    const float sine = v3_norm(axis);
    const float ratio = sine < 0.01f ? 1.0f : atan2f(sine, fabsf(turn.w)) / sine;
    v3_store(error + D, 1, v3_scale(axis, 2.0f * ratio));
    for (int i = CFUWB_PAPER_STATES; i < CFUWB_STATES; i++) {
        const int own = i - CFUWB_PAPER_STATES;
        error[i] = point->calibration[own] - origin->calibration[own];
    }
}

void cfuwb_node_store(cfuwb_node_t *node, const cfuwb_ekf_t *ekf)
{
    float *packed = node->covariance;
    for (int i = 0; i < CFUWB_STATES; i++) {
        for (int j = i; j < CFUWB_STATES; j++) {
            *packed++ = ekf->covariance[i][j];
        }
    }
}

void cfuwb_node_restore(const cfuwb_node_t *node, cfuwb_ekf_t *ekf)
{
    const float *packed = node->covariance;
    for (int i = 0; i < CFUWB_STATES; i++) {
        for (int j = i; j < CFUWB_STATES; j++) {
            ekf->covariance[i][j] = ekf->covariance[j][i] = *packed++;
        }
    }
}

void cfuwb_node_widen(const cfuwb_node_t *node, cfuwb_ekf_t *ekf)
{
    for (int i = 0; i < CFUWB_STATES; i++) {
        float no_state = 0.0f;
        cfuwb_ekf_fade(ekf, i, &no_state, node->kept[i], node->added[i]);
    }
}
