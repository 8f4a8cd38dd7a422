/* At each node an estimator is put back on the path, and its aids then work as they do in flight.
 * They take the path for the prediction, which it is not. But the update is linear, so that is
 * mended afterwards: with e the predicted error, and P and P' the covariance before and after,
 *
 *     filtered error = (how far the aids moved the state) + P' P^-1 e.
 *
 * F and Q are the filter's own: the IMU's interval, and the drift of priors.h. */
#include "forward.h"

#include <string.h>

#include "../../estimator/aids/drag.h"
#include "../../estimator/aids/flow.h"
#include "../../estimator/aids/rest.h"
#include "../../estimator/candidates.h"
#include "../../estimator/estimator.h"
#include "../../estimator/priors.h"
#include "../../estimator/vehicle.h"
#include "../../filter/algebra.h"
#include "matrix.h"
#include "player.h"

enum {
    N = CFUWB_STATES,
    GROUND = CFUWB_STATE_GROUND,
    CALIBRATION = CFUWB_PAPER_STATES,
    MISSES_OF_A_STEP = 2
};

static const float SMALLEST_STEP = 0.05f; /* m of the ground, from one node to the next */
static const float STEP_SD = 1.0f;        /* m */
static const float ORIGIN_SD = 0.03f;     /* m, of a relative position's ground */
static const float BIAS_HASTE = 1.5f; /* times as fast as in the filter an anchor's bias changes */
static const float ECHO_BIAS = 0.5f;  /* m, times the share of the anchors that dissent at first */

typedef struct {
    cfuwb_estimator_t estimator;
    cfuwb_ekf_t *filter;
    cfuwb_hypothesis_t reckoned; /* from the node, by the IMU alone */
    cfuwb_player_t player;
    size_t next[CFUWB_AIDS];
    cfuwb_node_t *node;
    cfuwb_ekf_t arrived;                   /* P at the node, before its drift */
    uint64_t holders[CFUWB_ANCHOR_BIASES]; /* the anchor that has each bias; 0 for none */
    int tof_misses;                        /* in a row */
    bool anchored;                         /* enough anchors have been heard */
} pass_t;

static void begin(pass_t *pass, const cfuwb_settings_t *settings, const cfuwb_estimate_t *prior)
{
    cfuwb_estimator_t *estimator = &pass->estimator;
    cfuwb_estimator_init(estimator, CFUWB_PROFILE_DEFAULT);
    cfuwb_estimator_configure(estimator, settings);
    cfuwb_estimator_reset(estimator);
    estimator->mode.current = CFUWB_MODE_TRACKING;
    estimator->mode.health = CFUWB_HEALTH_OK;
    estimator->heading.source = prior->yaw_valid ? CFUWB_HEADING_KNOWN : CFUWB_HEADING_UNKNOWN;

    cfuwb_ekf_t *ekf = pass->filter = &estimator->bank.hypotheses[0].ekf;
    ekf->position = prior->position;
    ekf->velocity = prior->velocity;
    ekf->attitude = prior->attitude;
    float sd[CFUWB_PAPER_STATES];
    v3_store(sd + CFUWB_STATE_POSITION, 1, prior->position_sd);
    v3_store(sd + CFUWB_STATE_VELOCITY, 1, prior->velocity_sd);
    v3_store(sd + CFUWB_STATE_ATTITUDE, 1, prior->attitude_sd);
    for (int i = 0; i < CFUWB_PAPER_STATES; i++) {
        cfuwb_ekf_set_variance(ekf, i, 1, square(sd[i]));
    }
    if (prior->relative) {
        cfuwb_ekf_set_variance(ekf, GROUND, 1, square(ORIGIN_SD));
    } else if (pass->player.streams->aids[CFUWB_AID_TOF].count) {
        cfuwb_ekf_set_variance(ekf, GROUND, 1, square(STEP_SD));
    } else { /* as in the filter, it is what the vehicle started on */
        ekf->ground = ekf->position.z - ORIGIN_SD;
        cfuwb_ekf_tie(ekf, GROUND, CFUWB_STATE_POSITION + 2, square(ORIGIN_SD));
    }
    pass->arrived = pass->reckoned.ekf = *ekf;
    for (int i = 0; i < N; i++) {
        pass->node->drift.kept[i] = 1.0f;
        pass->node->drift.added[i] = pass->node->predicted[i] = 0.0f;
    }
}

/* A bias that passes to another anchor starts from its prior. */
static void note_holder(pass_t *pass, int slot)
{
    const cfuwb_anchor_t *anchor = &pass->estimator.anchors.slots[slot % CFUWB_ANCHOR_SLOTS];
    const uint64_t holder = (uint64_t)(slot + 1) << 32 | anchor->id;
    if (slot == CFUWB_ANCHOR_SLOTS || anchor->bias == CFUWB_NO_BIAS ||
        pass->holders[anchor->bias] == holder) {
        return;
    }
    pass->holders[anchor->bias] = holder;
    const int row = CFUWB_STATE_ANCHOR_BIAS + anchor->bias;
    cfuwb_node_t *node = pass->node;
    node->drift.kept[row] = node->predicted[row] = 0.0f;
    node->drift.added[row] = square(pass->estimator.settings.range_bias);
    node->point.calibration[row - CALIBRATION] = 0.0f;
    pass->reckoned.ekf.anchor_bias[anchor->bias] = 0.0f;
}

static void advance(pass_t *pass, int64_t until)
{
    cfuwb_estimator_t *estimator = &pass->estimator;
    cfuwb_inertial_t *inertial = &estimator->inertial;
    cfuwb_hypothesis_t *reckoned = &pass->reckoned;
    for (float dt;
         (dt = cfuwb_player_step(&pass->player, until, inertial, &reckoned->ekf)) > 0.0f;) {
        const vec3 accel = cfuwb_drag_steady(estimator, &reckoned->ekf, dt);
        cfuwb_ekf_integrate(pass->filter, accel, inertial->gyro, dt);
        const vec3 force = cfuwb_ekf_integrate(&reckoned->ekf, accel, inertial->gyro, dt);
        reckoned->impulse = v3_madd(reckoned->impulse, force, dt);
        cfuwb_flow_turn(estimator, dt);
        inertial->duration += dt;
        estimator->unreviewed += dt;
    }
}

static void measure(pass_t *pass, int64_t end)
{
    const cfuwb_streams_t *streams = pass->player.streams;
    int aid = 0;
    for (int64_t time; (time = cfuwb_streams_earliest(streams, pass->next, &aid)) < end;) {
        advance(pass, time);
        /* A step in the ground is for `travel` to take, at a node. */
        pass->estimator.tof_misses = 0;
        const cfuwb_status_t status =
            cfuwb_streams_take(streams, aid, pass->next[aid]++, &pass->estimator);
        if (aid == CFUWB_AID_TOF) {
            pass->tof_misses = pass->estimator.tof_misses ? pass->tof_misses + 1 : 0;
        }
        note_holder(pass, status.slot);
        note_holder(pass, status.other_slot);
    }
    advance(pass, end);
}

/* The estimator's own review, less all that would leave the path: modes, rivals, yaw search. */
static void review(pass_t *pass)
{
    cfuwb_estimator_t *estimator = &pass->estimator;
    estimator->position = pass->reckoned.ekf.position;
    estimator->velocity = pass->reckoned.ekf.velocity;
    cfuwb_inertial_close_window(&estimator->inertial);
    cfuwb_vehicle_review(estimator);
    cfuwb_drag_fuse(estimator);
    cfuwb_rest_fuse_velocity(estimator);
    cfuwb_rest_fuse_rate(estimator);
    cfuwb_estimator_survey(estimator);
    cfuwb_estimator_age(estimator);
    pass->node->floor_weight = estimator->bank.floor_weight;
}

static void conclude(pass_t *pass)
{
    cfuwb_node_t *node = pass->node;
    cfuwb_matrix_t before, factor, after;
    cfuwb_ekf_drift(&pass->arrived, node->drift.kept, node->drift.added);
    cfuwb_matrix_load(&before, &pass->arrived);
    cfuwb_matrix_load(&after, pass->filter);
    cfuwb_matrix_factor(&factor, &before);
    double pull[N];
    for (int i = 0; i < N; i++) {
        pull[i] = (double)node->predicted[i];
    }
    cfuwb_matrix_solve(&factor, pull);

    cfuwb_ekf_difference(pass->filter, &pass->reckoned.ekf, node->filtered);
    for (int i = 0; i < N; i++) {
        /* As e - (P - P') P^-1 e, which leaves alone what no measurement touched. */
        const double lost =
            cfuwb_matrix_dot(before.at[i], pull) - cfuwb_matrix_dot(after.at[i], pull);
        node->filtered[i] += node->predicted[i] - (float)lost;
    }
    cfuwb_node_store(node, pass->filter);
}

/* The filter's drift, but a little faster: a smoother takes a bias that lasts for metres at its
 * word, and moves the whole path to fit it. As at the filter's first fix, anchors that dissent
 * widen the biases, or the echoes on the floor would bend the take-off. */
static void drift(pass_t *pass)
{
    cfuwb_drift_t *drift = &pass->node->drift;
    cfuwb_ekf_t hasty = *pass->filter;
    hasty.velocity = v3_scale(hasty.velocity, BIAS_HASTE);
    cfuwb_priors_model_drift(&pass->estimator, &hasty, CFUWB_REVIEW_PERIOD, drift);
    if (!pass->anchored && pass->estimator.mode.anchored &&
        pass->estimator.settings.range_bias > 0.0f) {
        pass->anchored = true;
        for (int i = 0; i < CFUWB_ANCHOR_BIASES; i++) {
            drift->added[CFUWB_STATE_ANCHOR_BIAS + i] +=
                square(ECHO_BIAS * pass->estimator.candidates.own.dissent);
        }
    }
    cfuwb_ekf_drift(pass->filter, drift->kept, drift->added);
    cfuwb_ekf_drift(&pass->reckoned.ekf, drift->kept, drift->added);
}

/* To the next node. Its `predicted` counts from the reckoned state until `join_path`. */
static void travel(pass_t *pass)
{
    cfuwb_estimator_t *estimator = &pass->estimator;
    cfuwb_ekf_t *ekf = pass->filter;
    const cfuwb_node_t *left = pass->node++;
    cfuwb_node_t *node = pass->node;
    const cfuwb_point_t reckoned = cfuwb_point_of(&pass->reckoned.ekf);
    cfuwb_point_give(&reckoned, ekf);

    cfuwb_inertial_flush(&estimator->inertial, &estimator->settings, ekf, &node->interval);
    node->interval.impulse = pass->reckoned.impulse;
    node->arrival = reckoned;
    pass->reckoned.impulse = v3(0.0f, 0.0f, 0.0f);
    cfuwb_heading_restart(&estimator->heading);
    cfuwb_heading_propagate(&estimator->heading, ekf, &node->interval);
    cfuwb_ekf_propagate(ekf, &node->interval);
    pass->arrived = *ekf;
    drift(pass);

    memcpy(node->predicted, left->filtered, sizeof node->predicted);
    cfuwb_ekf_transition(ekf, &node->interval, &node->predicted, 1);
    for (int i = 0; i < N; i++) {
        node->predicted[i] *= node->drift.kept[i];
    }
}

/* Returns by how far the path's ground lies off the reckoned one. */
static float join_path(pass_t *pass, bool first)
{
    cfuwb_node_t *node = pass->node;
    const cfuwb_point_t reckoned = cfuwb_point_of(&pass->reckoned.ekf);
    if (first) {
        const cfuwb_point_t own = cfuwb_point_plus(&reckoned, node->predicted, 1.0f);
        memcpy(node->point.calibration, own.calibration, sizeof own.calibration);
    }
    /* The drag's aid clamps it, which is no linear update. So the path keeps clear of its limits.
     */
    float *drag = &node->point.calibration[CFUWB_STATE_DRAG - CALIBRATION];
    *drag = clamp(*drag, 0.1f, 0.9f);
    float gap[N];
    cfuwb_point_give(&node->point, pass->filter);
    cfuwb_ekf_difference(&pass->reckoned.ekf, pass->filter, gap);
    for (int i = 0; i < N; i++) {
        node->predicted[i] += gap[i];
    }
    cfuwb_point_give(&node->point, &pass->reckoned.ekf);
    return fabsf(gap[GROUND]);
}

/* The ground may step where the time of flight has just missed, or where the last pass had a step.
 */
static void allow_step(pass_t *pass, float step)
{
    if (pass->tof_misses >= MISSES_OF_A_STEP || step > SMALLEST_STEP) {
        cfuwb_ekf_widen(pass->filter, GROUND, 1, square(STEP_SD));
        pass->node->drift.added[GROUND] += square(STEP_SD);
        pass->tof_misses = 0;
    }
}

void cfuwb_smoother_forward(const cfuwb_settings_t *settings, const cfuwb_streams_t *streams,
                            const cfuwb_estimate_t *prior, cfuwb_node_t *nodes, size_t count,
                            bool first)
{
    pass_t pass = {.player = cfuwb_player_begin(streams, settings), .node = nodes};
    begin(&pass, settings, prior);
    join_path(&pass, first);
    for (size_t i = 0; i < count; i++) {
        if (i > 0) {
            travel(&pass);
            allow_step(&pass, join_path(&pass, first));
        }
        measure(&pass, pass.player.now + CFUWB_NODE_SPACING);
        review(&pass);
        conclude(&pass);
    }
}
