/* With P the filtered covariance at a node, and Q the predicted one at the next,
 *
 *     smoothed error      = filtered + C (next smoothed - next predicted),  C = P F^T Q^-1,
 *     smoothed covariance = P + C (next smoothed covariance - Q) C^T. */
#include "backward.h"

#include <math.h>
#include <string.h>

#include "matrix.h"

enum { N = CFUWB_STATES, Z = CFUWB_STATE_POSITION + 2, GROUND = CFUWB_STATE_GROUND };

typedef struct {
    cfuwb_matrix_t filtered;  /* P */
    cfuwb_matrix_t shared;    /* P F^T */
    cfuwb_matrix_t predicted; /* Q */
    cfuwb_matrix_t factor;    /* of Q */
} link_t;

/* Does the forward pass's prediction again, which saves keeping two more matrices a node. */
static void link_nodes(link_t *link, const cfuwb_node_t *node, const cfuwb_node_t *next)
{
    cfuwb_ekf_t ekf = {.states = N};
    cfuwb_point_give(&next->arrival, &ekf);
    cfuwb_node_restore(node, &ekf);
    cfuwb_matrix_load(&link->filtered, &ekf);
    cfuwb_ekf_transition(&ekf, &next->interval, ekf.covariance, N);
    for (int i = 0; i < N; i++) {
        for (int j = 0; j < N; j++) {
            link->shared.at[i][j] = (double)ekf.covariance[i][j] * (double)next->drift.kept[j];
        }
    }
    cfuwb_node_restore(node, &ekf);
    cfuwb_ekf_propagate(&ekf, &next->interval);
    cfuwb_ekf_drift(&ekf, next->drift.kept, next->drift.added);
    cfuwb_matrix_load(&link->predicted, &ekf);
    cfuwb_matrix_factor(&link->factor, &link->predicted);
}

static void smooth_error(const link_t *link, const cfuwb_node_t *node, float *error)
{
    double pull[N];
    for (int i = 0; i < N; i++) {
        pull[i] = (double)error[i] - (double)node[1].predicted[i];
    }
    cfuwb_matrix_solve(&link->factor, pull);
    for (int i = 0; i < N; i++) {
        error[i] = node->filtered[i] + (float)cfuwb_matrix_dot(link->shared.at[i], pull);
    }
}

static void smooth_covariance(const link_t *link, cfuwb_matrix_t *covariance)
{
    cfuwb_matrix_t gain = link->shared, passed;
    for (int i = 0; i < N; i++) {
        cfuwb_matrix_solve(&link->factor, gain.at[i]);
        for (int j = 0; j < N; j++) {
            covariance->at[i][j] -= link->predicted.at[i][j];
        }
    }
    for (int i = 0; i < N; i++) {
        for (int j = 0; j < N; j++) {
            passed.at[i][j] = cfuwb_matrix_dot(gain.at[i], covariance->at[j]);
        }
    }
    for (int i = 0; i < N; i++) {
        for (int j = i; j < N; j++) {
            covariance->at[i][j] = covariance->at[j][i] =
                link->filtered.at[i][j] + cfuwb_matrix_dot(passed.at[i], gain.at[j]);
        }
    }
}

/* As in the filter, the floor at z = 0 weighs on what is reported alone. The anchors' frame
 * lifts the path and the ground alike, by an error that no length of flight averages out. So the
 * floor can put that right, however sure of its height the smoother has become. */
static void report(cfuwb_node_t *node, const cfuwb_matrix_t *covariance, float frame_sd)
{
    cfuwb_ekf_t ekf = {.states = N};
    cfuwb_point_give(&node->point, &ekf);
    for (int i = 0; i < N; i++) {
        for (int j = i; j < N; j++) {
            ekf.covariance[i][j] = (float)covariance->at[i][j];
        }
    }
    for (int i = 0; i < CFUWB_PAPER_STATES; i++) {
        node->sd[i] = sqrtf(fabsf(ekf.covariance[i][i]));
    }
    if (node->floor_weight > 0.0f) {
        const float shared = frame_sd * frame_sd;
        ekf.covariance[Z][Z] += shared;
        ekf.covariance[Z][GROUND] += shared;
        ekf.covariance[GROUND][GROUND] += shared;
        cfuwb_floor_commit(&ekf, node->floor_weight);
        node->point = cfuwb_point_of(&ekf);
    }
}

void cfuwb_smoother_backward(cfuwb_node_t *nodes, size_t count, float frame_sd, bool last)
{
    cfuwb_node_t *const end = nodes + count - 1;
    float error[N];
    memcpy(error, end->filtered, sizeof error);
    cfuwb_ekf_t ekf;
    cfuwb_matrix_t covariance;
    cfuwb_node_restore(end, &ekf);
    cfuwb_matrix_load(&covariance, &ekf);

    for (size_t at = count; at-- > 0;) {
        cfuwb_node_t *node = nodes + at;
        if (node != end) {
            link_t link;
            link_nodes(&link, node, node + 1);
            smooth_error(&link, node, error);
            if (last) {
                smooth_covariance(&link, &covariance);
            }
        }
        node->point = cfuwb_point_plus(&node->point, error, 1.0f);
        if (last) {
            report(node, &covariance, frame_sd);
        }
    }
}
