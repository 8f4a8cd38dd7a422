/* The path as the smoother keeps it: a node for each review period. */
#ifndef CFUWB_HOST_SMOOTHER_NODE_H
#define CFUWB_HOST_SMOOTHER_NODE_H

#include "../../estimator/priors.h"

#define CFUWB_NODE_SPACING ((int64_t)(CFUWB_REVIEW_PERIOD * 1e6f + 0.5f)) /* microseconds */

/* A filter's state without its covariance, laid out as in cfuwb_ekf_t. */
typedef struct {
    cfuwb_vec3_t position, velocity;
    cfuwb_quat_t attitude;
    float calibration[CFUWB_STATES - CFUWB_PAPER_STATES];
} cfuwb_point_t;

/* Errors are over the filter's rows, and count from `point`. */
typedef struct {
    cfuwb_point_t point;           /* on the best path so far */
    float predicted[CFUWB_STATES]; /* the error, by the measurements before this node */
    float filtered[CFUWB_STATES];  /* by those before the next node */
    float covariance[CFUWB_STATES * (CFUWB_STATES + 1) / 2]; /* of `filtered` */
    float sd[CFUWB_PAPER_STATES];                            /* of `point`, by all measurements */

    /* The way here from the node before: the motion, then each state's fading and noise. */
    cfuwb_interval_t interval;
    cfuwb_point_t arrival; /* the state at which F is taken */
    cfuwb_drift_t drift;
    float floor_weight; /* of ground.h's prior */
} cfuwb_node_t;

cfuwb_point_t cfuwb_point_of(const cfuwb_ekf_t *ekf);
void cfuwb_point_give(const cfuwb_point_t *point, cfuwb_ekf_t *ekf);

/* The point, moved by `factor` times an error. */
cfuwb_point_t cfuwb_point_plus(const cfuwb_point_t *point, const float *error, float factor);

/* The error that leads from `origin` to `point`. */
void cfuwb_point_minus(const cfuwb_point_t *point, const cfuwb_point_t *origin, float *error);

void cfuwb_node_store(cfuwb_node_t *node, const cfuwb_ekf_t *ekf);
void cfuwb_node_restore(const cfuwb_node_t *node, cfuwb_ekf_t *ekf);

#endif
