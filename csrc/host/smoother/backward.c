/* With P the filtered covariance at a node, and Q the predicted one at the next,
 *
 *     smoothed error      = filtered + C (next smoothed - next predicted),  C = P F^T Q^-1,
 *     smoothed covariance = P + C (next smoothed covariance - Q) C^T. */
#include "backward.h"

#include <math.h>
#include <string.h>

#include "matrix.h"

enum { N = CFUWB_STATES };

typedef struct {
    cfuwb_matrix_t filtered;  /* P */
    cfuwb_matrix_t shared;    /* P F^T */
    cfuwb_matrix_t predicted; /* Q */
    cfuwb_matrix_t factor;    /* of Q */
} link_t;

/* Does the forward pass's prediction again, which saves keeping two more matrices a node. */
static void link_nodes(link_t *link, const cfuwb_node_t *node, const cfuwb_node_t *next)
{
    cfuwb_ekf_t ekf = {.attitude = next->arrival, .states = N};
    cfuwb_node_restore(node, &ekf);
    cfuwb_matrix_load(&link->filtered, &ekf);
    cfuwb_ekf_transition(&ekf, &next->interval, ekf.covariance, N);
    for (int i = 0; i < N; i++) {
        for (int j = 0; j < N; j++) {
            link->shared.at[i][j] = (double)ekf.covariance[i][j] * (double)next->kept[j];
        }
    }
    cfuwb_node_restore(node, &ekf);
    cfuwb_ekf_propagate(&ekf, &next->interval);
    cfuwb_node_widen(next, &ekf);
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

void cfuwb_smoother_backward(cfuwb_node_t *nodes, size_t count, bool last)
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
        for (int i = 0; i < CFUWB_PAPER_STATES && last; i++) {
            node->sd[i] = (float)sqrt(fabs(covariance.at[i][i]));
        }
    }
}
