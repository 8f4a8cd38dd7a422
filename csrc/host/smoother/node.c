#include "node.h"

#include <stddef.h>
#include <string.h>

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
    cfuwb_ekf_t to, from;
    cfuwb_point_give(point, &to);
    cfuwb_point_give(origin, &from);
    cfuwb_ekf_difference(&to, &from, error);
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
