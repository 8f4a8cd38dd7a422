/* At each node an estimator is put back on the path, and its aids then work as they do in flight.
 * They take the path for the prediction, which it is not. But the update is linear, so that is
 * mended afterwards: with e the predicted error, and P and P' the covariance before and after,
 *
 *     filtered error = (how far the aids moved the state) + P' P^-1 e.
 *
 * The rival hypothesis serves as a witness. It starts on the path with no covariance, so no
 * measurement moves it, and whatever noise the estimator adds to a state shows in it alone. */
#include "forward.h"

#include <string.h>

#include "../../estimator/aids/drag.h"
#include "../../estimator/aids/rest.h"
#include "../../estimator/priors.h"
#include "../../filter/algebra.h"
#include "floor.h"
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
static const float BIAS_HASTE = 7.0f; /* times as fast as in the filter an anchor's bias changes */

typedef struct {
    cfuwb_estimator_t estimator;
    cfuwb_hypothesis_t *filter, *witness;
    cfuwb_player_t player;
    size_t next[CFUWB_AIDS];
    cfuwb_node_t *node;
    cfuwb_ekf_t arrived;                   /* P at the node, before it was widened */
    uint64_t holders[CFUWB_ANCHOR_BIASES]; /* the anchor that has each bias; 0 for none */
    int tof_misses;                        /* in a row */
} pass_t;

static void begin(pass_t *pass, const cfuwb_settings_t *settings, const cfuwb_estimate_t *prior)
{
    cfuwb_estimator_t *estimator = &pass->estimator;
    cfuwb_estimator_init(estimator, CFUWB_PROFILE_DEFAULT);
    cfuwb_estimator_configure(estimator, settings);
    cfuwb_estimator_reset(estimator);
    estimator->monitor.footing = CFUWB_LOCATED;
    estimator->monitor.health = CFUWB_HEALTH_OK;

    pass->filter = estimator->bank.hypotheses;
    pass->filter->heading.known = prior->yaw_valid;
    cfuwb_priors_ground(pass->filter, prior->relative);
    cfuwb_ekf_t *ekf = &pass->filter->ekf;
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
    pass->arrived = *ekf;

    pass->witness = cfuwb_bank_split(&estimator->bank);
    memset(pass->witness->ekf.covariance, 0, sizeof ekf->covariance);
    for (int i = 0; i < N; i++) {
        pass->node->kept[i] = 1.0f;
        pass->node->added[i] = pass->node->predicted[i] = 0.0f;
    }
}

/* Noise that comes between two nodes counts as if it had come at the first. */
static void note_noise(pass_t *pass)
{
    cfuwb_ekf_t *witness = &pass->witness->ekf;
    for (int i = 0; i < N; i++) {
        if (witness->covariance[i][i] != 0.0f) {
            pass->node->added[i] += witness->covariance[i][i];
            cfuwb_ekf_set_variance(witness, i, 1, 0.0f);
        }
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
    node->kept[row] = node->predicted[row] = 0.0f;
    node->added[row] = square(pass->estimator.settings.range_bias);
    node->point.calibration[row - CALIBRATION] = pass->witness->ekf.anchor_bias[anchor->bias] =
        0.0f;
}

static void advance(pass_t *pass, int64_t until)
{
    cfuwb_estimator_t *estimator = &pass->estimator;
    cfuwb_inertial_t *inertial = &estimator->inertial;
    cfuwb_hypothesis_t *witness = pass->witness;
    for (float dt;
         (dt = cfuwb_player_step(&pass->player, until, inertial, &witness->ekf)) > 0.0f;) {
        cfuwb_ekf_integrate(&pass->filter->ekf, inertial->accel, inertial->gyro, dt);
        const vec3 force = cfuwb_ekf_integrate(&witness->ekf, inertial->accel, inertial->gyro, dt);
        witness->impulse = v3_madd(witness->impulse, force, dt);
        cfuwb_flow_turn(estimator, dt);
        inertial->duration += dt;
        estimator->monitor.unreviewed += dt;
    }
}

static void measure(pass_t *pass, int64_t end)
{
    const cfuwb_streams_t *streams = pass->player.streams;
    int aid = 0;
    for (int64_t time; (time = cfuwb_streams_earliest(streams, pass->next, &aid)) < end;) {
        advance(pass, time);
        /* A step in the ground is for `travel` to take, at a node. */
        pass->filter->tof_misses = pass->witness->tof_misses = 0;
        const cfuwb_status_t status =
            cfuwb_streams_take(streams, aid, pass->next[aid]++, &pass->estimator);
        if (aid == CFUWB_AID_TOF) {
            pass->tof_misses = pass->filter->tof_misses ? pass->tof_misses + 1 : 0;
        }
        note_noise(pass);
        note_holder(pass, status.slot);
        note_holder(pass, status.other_slot);
    }
    advance(pass, end);
}

static void bound_height(cfuwb_estimator_t *estimator)
{
    const cfuwb_layout_t *layout = &estimator->monitor.layout;
    if (layout->count >= 3 && !layout->by_tdoa && estimator->anchors.silence == 0.0f) {
        cfuwb_bank_bound(&estimator->bank, layout);
    }
}

/* The estimator's own review, less all that would leave the path: restarts, rivals, yaw search. */
static void review(pass_t *pass)
{
    static void (*const STEPS[])(cfuwb_estimator_t *) = {
        cfuwb_rest_review, cfuwb_rest_fuse_velocity, cfuwb_rest_fuse_rate,
        cfuwb_drag_fuse,   cfuwb_height_review,      bound_height,
        cfuwb_floor_fuse};
    cfuwb_estimator_t *estimator = &pass->estimator;
    cfuwb_monitor_t *monitor = &estimator->monitor;
    cfuwb_inertial_close_window(&estimator->inertial);
    cfuwb_anchors_age(&estimator->anchors, monitor->unreviewed);
    cfuwb_layout_measure(&monitor->layout, &estimator->anchors);
    monitor->listened = monitor->layout.count >= 3 ? monitor->listened + monitor->unreviewed : 0.0f;
    monitor->since_located += monitor->unreviewed;
    estimator->height.since += monitor->unreviewed;
    monitor->unreviewed = 0.0f;
    pass->witness->over_floor = pass->filter->over_floor;
    for (size_t i = 0; i < sizeof STEPS / sizeof *STEPS; i++) {
        STEPS[i](estimator);
        note_noise(pass);
    }
}

static void conclude(pass_t *pass)
{
    cfuwb_node_t *node = pass->node;
    cfuwb_matrix_t before, factor, after;
    cfuwb_node_widen(node, &pass->arrived);
    cfuwb_matrix_load(&before, &pass->arrived);
    cfuwb_matrix_load(&after, &pass->filter->ekf);
    cfuwb_matrix_factor(&factor, &before);
    double pull[N];
    for (int i = 0; i < N; i++) {
        pull[i] = (double)node->predicted[i];
    }
    cfuwb_matrix_solve(&factor, pull);

    const cfuwb_point_t moved = cfuwb_point_of(&pass->filter->ekf);
    const cfuwb_point_t unmoved = cfuwb_point_of(&pass->witness->ekf);
    cfuwb_point_minus(&moved, &unmoved, node->filtered);
    for (int i = 0; i < N; i++) {
        /* As e - (P - P') P^-1 e, which leaves alone what no measurement touched. */
        const double lost =
            cfuwb_matrix_dot(before.at[i], pull) - cfuwb_matrix_dot(after.at[i], pull);
        node->filtered[i] += node->predicted[i] - (float)lost;
    }
    cfuwb_node_store(node, &pass->filter->ekf);
}

/* The priors' own drift, but for two things. In the filter a large anchor bias is the freer to
 * grow, which here would feed on itself from pass to pass. And a smoother takes a bias that lasts
 * for metres at its word, and moves the whole path to fit it. So the priors are asked about a
 * vehicle that has no biases, and is faster. */
static void drift(pass_t *pass)
{
    cfuwb_point_t point = cfuwb_point_of(&pass->witness->ekf);
    for (cfuwb_hypothesis_t *h = pass->filter; h <= pass->witness; h++) {
        h->ekf.velocity = v3_scale(point.velocity, BIAS_HASTE);
        memset(h->ekf.anchor_bias, 0, sizeof h->ekf.anchor_bias);
    }
    /* A correlation with the position, which never fades, shows by how much a state does. */
    float *probe = pass->witness->ekf.covariance[CFUWB_STATE_POSITION];
    for (int i = CALIBRATION; i < N; i++) {
        probe[i] = 1.0f;
    }
    cfuwb_priors_drift(&pass->estimator, CFUWB_REVIEW_PERIOD);
    for (int i = 0; i < N; i++) {
        pass->node->kept[i] = i < CALIBRATION ? 1.0f : probe[i];
        pass->node->added[i] = probe[i] = 0.0f;
    }
    note_noise(pass);
    for (int i = CALIBRATION; i < N; i++) {
        point.calibration[i - CALIBRATION] *= pass->node->kept[i];
    }
    cfuwb_point_give(&point, &pass->witness->ekf);
}

/* To the next node. Its `predicted` counts from the witness until `join_path`. */
static void travel(pass_t *pass)
{
    cfuwb_estimator_t *estimator = &pass->estimator;
    cfuwb_ekf_t *ekf = &pass->filter->ekf;
    const cfuwb_node_t *left = pass->node++;
    cfuwb_node_t *node = pass->node;
    const cfuwb_point_t reckoned = cfuwb_point_of(&pass->witness->ekf);
    cfuwb_point_give(&reckoned, ekf);

    cfuwb_inertial_flush(&estimator->inertial, &estimator->settings, ekf, &node->interval);
    node->interval.impulse = pass->witness->impulse;
    node->arrival = ekf->attitude;
    pass->witness->impulse = v3(0.0f, 0.0f, 0.0f);
    cfuwb_heading_restart(&pass->filter->heading);
    cfuwb_heading_propagate(&pass->filter->heading, ekf, &node->interval);
    cfuwb_ekf_propagate(ekf, &node->interval);
    pass->arrived = *ekf;
    drift(pass);

    memcpy(node->predicted, left->filtered, sizeof node->predicted);
    cfuwb_ekf_transition(ekf, &node->interval, &node->predicted, 1);
    for (int i = 0; i < N; i++) {
        node->predicted[i] *= node->kept[i];
    }
}

static void join_path(pass_t *pass, bool first)
{
    cfuwb_node_t *node = pass->node;
    const cfuwb_point_t reckoned = cfuwb_point_of(&pass->witness->ekf);
    if (first) {
        const cfuwb_point_t own = cfuwb_point_plus(&reckoned, node->predicted, 1.0f);
        memcpy(node->point.calibration, own.calibration, sizeof own.calibration);
    }
    /* The drag's aid clamps it, which is no linear update. So the path keeps clear of its limits.
     */
    float *drag = &node->point.calibration[CFUWB_STATE_DRAG - CALIBRATION];
    *drag = clamp(*drag, 0.1f, 0.9f);
    float gap[N];
    cfuwb_point_minus(&reckoned, &node->point, gap);
    for (int i = 0; i < N; i++) {
        node->predicted[i] += gap[i];
    }
    cfuwb_point_give(&node->point, &pass->filter->ekf);
    cfuwb_point_give(&node->point, &pass->witness->ekf);

    if (pass->tof_misses >= MISSES_OF_A_STEP || fabsf(gap[GROUND]) > SMALLEST_STEP) {
        pass->filter->ekf.covariance[GROUND][GROUND] += square(STEP_SD);
        node->added[GROUND] += square(STEP_SD);
        pass->filter->over_floor = false;
        pass->tof_misses = 0;
    }
}

void cfuwb_smoother_forward(const cfuwb_settings_t *settings, const cfuwb_streams_t *streams,
                            const cfuwb_estimate_t *prior, cfuwb_node_t *nodes, size_t count,
                            bool first)
{
    pass_t pass = {.player = cfuwb_player_begin(streams, settings), .node = nodes};
    begin(&pass, settings, prior);
    for (size_t i = 0; i < count; i++) {
        if (i > 0) {
            travel(&pass);
        }
        join_path(&pass, first);
        measure(&pass, pass.player.now + CFUWB_NODE_SPACING);
        review(&pass);
        conclude(&pass);
    }
}
