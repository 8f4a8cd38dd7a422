#include "estimator.h"

#include <stddef.h>
#include <string.h>

#include "../filter/algebra.h"
#include "../filter/rotation.h"
#include "aids/aid.h"
#include "aids/rest.h"
#include "candidates.h"
#include "mode.h"
#include "priors.h"
#include "restart.h"
#include "tuning.h"
#include "vehicle.h"

enum { X = CFUWB_STATE_POSITION, V = CFUWB_STATE_VELOCITY };

/* Well beyond any IMU's full scale. */
#define MOST_ACCEL 500.0f /* m/s^2 */
#define MOST_RATE 100.0f  /* rad/s */

void cfuwb_estimator_init(cfuwb_estimator_t *estimator, cfuwb_profile_t profile)
{
    memset(estimator, 0, sizeof *estimator);
    cfuwb_settings_init(&estimator->settings, profile);
    cfuwb_estimator_reset(estimator);
}

int cfuwb_estimator_configure(cfuwb_estimator_t *estimator, const cfuwb_settings_t *wanted)
{
    const uint8_t was_adaptive = estimator->settings.adaptive;
    const int refused = cfuwb_settings_accept(&estimator->settings, wanted);
    if (estimator->settings.adaptive != was_adaptive) {
        cfuwb_estimator_reset(estimator);
    }
    return refused;
}

void cfuwb_estimator_reset(cfuwb_estimator_t *estimator)
{
    char *const learned = (char *)estimator + offsetof(cfuwb_estimator_t, bank);
    memset(learned, 0, sizeof *estimator - offsetof(cfuwb_estimator_t, bank));
    cfuwb_restart_begin(estimator);
}

void cfuwb_estimator_reset_in_flight(cfuwb_estimator_t *estimator)
{
    for (int i = 0; i < estimator->bank.count && CFUWB_HAS_FIX(estimator); i++) {
        cfuwb_ekf_widen(&estimator->bank.hypotheses[i].ekf, X, 2, square(FIX_SD));
    }
    for (int i = 0; i < estimator->anchors.count; i++) {
        cfuwb_anchor_forget(&estimator->anchors.slots[i]);
    }
}

static void set_heading(cfuwb_estimator_t *estimator, float yaw, float sd,
                        cfuwb_heading_source_t source)
{
    for (int i = 0; i < estimator->bank.count; i++) {
        cfuwb_heading_set(&estimator->heading, &estimator->bank.hypotheses[i].ekf, yaw, sd, source);
    }
}

void cfuwb_estimator_motors(cfuwb_estimator_t *estimator, bool running)
{
    estimator->vehicle.motors = running ? CFUWB_MOTORS_ON : CFUWB_MOTORS_OFF;
    /* Who takes off without giving a heading has faced the vehicle along +x, as stock requires. */
    if (running && !estimator->heading.source && estimator->settings.find_yaw) {
        const float yaw = cfuwb_rotation_euler(cfuwb_estimator_filter(estimator)->attitude).z;
        set_heading(estimator, yaw, ASSUMED_YAW_SD, CFUWB_HEADING_ASSUMED);
    }
}

bool cfuwb_estimator_set_position(cfuwb_estimator_t *estimator, vec3 position, float sd)
{
    if (!cfuwb_is_usable(&position, sd)) {
        return false;
    }
    cfuwb_restart_at(estimator, &position, sd);
    estimator->mode.on_hearsay = true;
    if (estimator->settings.adaptive) {
        cfuwb_ekf_set_variance(&estimator->bank.hypotheses[0].ekf, V, 3, square(GIVEN_SPEED_SD));
    }
    return true;
}

bool cfuwb_estimator_set_heading(cfuwb_estimator_t *estimator, float yaw, float sd)
{
    if (!(fabsf(yaw) < CFUWB_FARTHEST && sd > 0.0f)) {
        return false;
    }
    set_heading(estimator, yaw, sd, CFUWB_HEADING_KNOWN);
    return true;
}

/* ---- The tasks of a review ---- */

static void propagate(cfuwb_estimator_t *estimator)
{
    if (estimator->inertial.duration == 0.0f) {
        return;
    }
    cfuwb_bank_t *bank = &estimator->bank;
    cfuwb_interval_t interval;
    cfuwb_inertial_flush(&estimator->inertial, &estimator->settings, &bank->hypotheses[0].ekf,
                         &interval);
    for (int i = 0; i < bank->count; i++) {
        cfuwb_hypothesis_t *hypothesis = &bank->hypotheses[i];
        interval.impulse = hypothesis->impulse;
        hypothesis->impulse = v3(0.0f, 0.0f, 0.0f);
        if (i == 0 && estimator->settings.adaptive && estimator->settings.find_yaw) {
            cfuwb_heading_propagate(&estimator->heading, &hypothesis->ekf, &interval);
        }
        cfuwb_ekf_propagate(&hypothesis->ekf, &interval);
    }
}

static void feel(cfuwb_estimator_t *estimator)
{
    cfuwb_inertial_close_window(&estimator->inertial);
    cfuwb_vehicle_review(estimator);
    cfuwb_priors_drift(estimator, CFUWB_REVIEW_PERIOD);
    cfuwb_drag_fuse(estimator);
}

static void mix_leader(cfuwb_estimator_t *estimator)
{
    cfuwb_bank_mix(&estimator->bank, &estimator->layout, 0);
}

static void weigh(cfuwb_estimator_t *estimator)
{
    cfuwb_bank_t *bank = &estimator->bank;
    if (bank->count > 1 && !cfuwb_ekf_is_sound(&bank->hypotheses[1].ekf, CFUWB_FARTHEST)) {
        bank->count = 1;
    }
    cfuwb_bank_mix(bank, &estimator->layout, 1);
    if (!CFUWB_HAS_FIX(estimator) || estimator->ages.external < EXTERNAL_TIMEOUT) {
        bank->count = 1;
        return;
    }
    cfuwb_bank_weigh(bank, &estimator->layout, &estimator->settings);
}

void cfuwb_estimator_survey(cfuwb_estimator_t *estimator)
{
    cfuwb_layout_t *layout = &estimator->layout;
    cfuwb_layout_measure(layout, &estimator->anchors);
    cfuwb_anchors_rank(&estimator->anchors);
    estimator->mode.anchored = layout->sufficient && layout->width >= NARROWEST_LAYOUT;
    const bool floored = estimator->settings.adaptive && CFUWB_HAS_FIX(estimator) &&
                         estimator->anchors.count > 0 &&
                         estimator->ages.external >= EXTERNAL_TIMEOUT &&
                         cfuwb_expects_floor(layout, &estimator->settings);
    estimator->bank.floor_weight = floored ? FLOOR_WEIGHT : 0.0f;
    cfuwb_candidates_judge_own(estimator);
}

void cfuwb_estimator_age(cfuwb_estimator_t *estimator)
{
    const float elapsed = estimator->unreviewed;
    cfuwb_ages_t *ages = &estimator->ages;
    estimator->unreviewed = 0.0f;
    ages->fix += elapsed;
    ages->reset += elapsed;
    ages->external += elapsed;
    ages->tof += elapsed;
    ages->flow += elapsed;
    cfuwb_anchors_age(&estimator->anchors, elapsed);
    if (CFUWB_HAS_FIX(estimator)) {
        const vec3 moved = v3_scale(estimator->velocity, elapsed);
        cfuwb_anchors_follow(&estimator->anchors, &estimator->position, &moved);
    }
}

static void conclude(cfuwb_estimator_t *estimator)
{
    const float elapsed = estimator->unreviewed;
    cfuwb_estimator_age(estimator);
    if (!estimator->settings.adaptive) {
        cfuwb_priors_drift(estimator, elapsed);
    } else if (elapsed > 1.1f * CFUWB_REVIEW_PERIOD) { /* a slow IMU: `feel` did only one period */
        cfuwb_priors_drift(estimator, elapsed - CFUWB_REVIEW_PERIOD);
    }
    cfuwb_mode_review(estimator, elapsed);
    cfuwb_ekf_t *leader = &estimator->bank.hypotheses[0].ekf;
    cfuwb_heading_review(&estimator->heading, leader);
    if (estimator->mode.current == CFUWB_MODE_TRACKING && estimator->settings.adaptive &&
        estimator->settings.find_yaw &&
        cfuwb_heading_search(&estimator->heading, leader, elapsed) && estimator->bank.count > 1) {
        cfuwb_ekf_adopt_level(&estimator->bank.hypotheses[1].ekf, leader);
    }
}

/* The state moves with each sample. All else changes slowly, and is spread evenly over the time
 * between two reviews, so that no one call runs long. */
static const struct {
    void (*run)(cfuwb_estimator_t *);
    bool also_for_paper, moves_the_mean;
} TASKS[] = {
    {feel, false, true},
    {propagate, false, false},
    {cfuwb_rest_fuse_velocity, false, true},
    {cfuwb_rest_fuse_rate, false, false},
    {mix_leader, false, true},
    {weigh, false, true},
    {cfuwb_estimator_survey, true, false},
    {propagate, false, false},
    {cfuwb_candidates_search, true, false},
    {cfuwb_candidates_search, true, false},
    {cfuwb_candidates_search, true, false},
    {conclude, true, true},
};
enum { TASK_COUNT = sizeof TASKS / sizeof *TASKS };

static float next_due(const cfuwb_estimator_t *estimator)
{
    return CFUWB_REVIEW_PERIOD / (float)TASK_COUNT * (float)(estimator->task + 1);
}

bool cfuwb_estimator_will_be_busy(const cfuwb_estimator_t *estimator, float dt)
{
    return estimator->unreviewed + dt >= next_due(estimator);
}

/* ---- Time ---- */

static void integrate(cfuwb_estimator_t *estimator, float dt)
{
    cfuwb_inertial_t *inertial = &estimator->inertial;
    const vec3 accel = cfuwb_drag_steady(estimator, cfuwb_estimator_filter(estimator), dt);
    for (int i = estimator->bank.count - 1; i >= 0; i--) {
        cfuwb_hypothesis_t *hypothesis = &estimator->bank.hypotheses[i];
        const vec3 force = cfuwb_ekf_integrate(&hypothesis->ekf, accel, inertial->gyro, dt);
        hypothesis->impulse = v3_madd(hypothesis->impulse, force, dt);
        estimator->acceleration = v3(force.x, force.y, force.z - CFUWB_GRAVITY);
    }
    inertial->duration += dt;
    cfuwb_flow_turn(estimator, dt);
    if (!estimator->settings.adaptive) {
        propagate(estimator);
    }
}

static void advance(cfuwb_estimator_t *estimator, float dt)
{
    cfuwb_inertial_t *inertial = &estimator->inertial;
    cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[0].ekf;
    const bool tumbling = inertial->spinning > TUMBLE_TIME;
    if (dt > LONGEST_STEP && cfuwb_is_standing(estimator) &&
        estimator->vehicle.motors == CFUWB_MOTORS_OFF) {
        dt = 0.0f; /* the firmware pauses a standing vehicle's estimator to test its propellers */
    } else if (dt > LONGEST_STEP || tumbling) { /* gravity will restore the lost attitude */
        if (!tumbling || estimator->mode.current != CFUWB_MODE_STOPPED) {
            cfuwb_restart_stop(estimator);
        }
        cfuwb_heading_forget(&estimator->heading, ekf);
        inertial->listened = 0.0f;
        inertial->started &= !tumbling;
        dt = lesser(dt, 1000.0f);
    } else if (inertial->started && estimator->mode.current != CFUWB_MODE_STOPPED) {
        integrate(estimator, dt);
    } else if (inertial->started) {
        cfuwb_inertial_level(inertial, ekf, dt);
        if (estimator->vehicle.motors != CFUWB_MOTORS_ON) { /* only a descent needs its rate */
            ekf->velocity.z = 0.0f;
        }
    }
    estimator->unreviewed += dt;
    estimator->position = v3_add(ekf->position, estimator->position_shift);
    estimator->velocity = v3_add(ekf->velocity, estimator->velocity_shift);
    while (estimator->unreviewed >= next_due(estimator)) {
        const uint32_t task = estimator->task;
        estimator->task = (task + 1) % TASK_COUNT;
        if (estimator->settings.adaptive || TASKS[task].also_for_paper) {
            TASKS[task].run(estimator);
        }
        if (TASKS[task].moves_the_mean) {
            cfuwb_bank_mean(&estimator->bank, &estimator->position, &estimator->velocity);
            estimator->position_shift = v3_sub(estimator->position, ekf->position);
            estimator->velocity_shift = v3_sub(estimator->velocity, ekf->velocity);
        }
    }
}

void cfuwb_estimator_coast(cfuwb_estimator_t *estimator, float dt)
{
    if (dt > 0.0f && is_finite(dt)) {
        cfuwb_inertial_wait(&estimator->inertial, cfuwb_estimator_filter(estimator),
                            lesser(dt, LONGEST_STEP));
        advance(estimator, dt);
    }
}

cfuwb_outcome_t cfuwb_estimator_imu(cfuwb_estimator_t *estimator, vec3 accel, vec3 gyro, float dt)
{
    if (!(v3_within(accel, MOST_ACCEL) && v3_within(gyro, MOST_RATE) && dt >= 0.0f &&
          is_finite(dt))) {
        cfuwb_estimator_coast(estimator, dt);
        return cfuwb_drop(estimator);
    }
    const bool first = !estimator->inertial.started;
    cfuwb_inertial_take(&estimator->inertial, &estimator->settings, &accel, &gyro,
                        lesser(dt, LONGEST_STEP));
    if (first) {
        cfuwb_restart_level(estimator);
    }
    if (dt > 0.0f) {
        advance(estimator, dt);
    }
    return CFUWB_OUTCOME_FUSED;
}

/* ---- Output ---- */

static vec3 deviations(const cfuwb_bank_t *bank, int first, float extra_sd)
{
    const vec3 variances = cfuwb_bank_variances(bank, first);
    const float extra = square(extra_sd);
    return v3(sqrtf(variances.x + extra), sqrtf(variances.y + extra), sqrtf(variances.z + extra));
}

void cfuwb_estimator_estimate(const cfuwb_estimator_t *estimator, cfuwb_estimate_t *estimate)
{
    const cfuwb_bank_t *bank = &estimator->bank;
    const cfuwb_mode_state_t *mode = &estimator->mode;
    const bool external = estimator->ages.external < EXTERNAL_TIMEOUT;
    const bool surveyed = estimator->settings.adaptive && mode->ever_fixed && !external;
    /* Where some anchors are plainly wrong, the others are seldom quite right. Among echoes, even
     * one shows that others may have been taken for the direct signal. */
    const cfuwb_candidate_t *own = &estimator->candidates.own;
    const float inflation = INFLATION * own->dissent * (own->near_ground ? 1.0f : own->dissent);
    cfuwb_bank_mean(bank, &estimate->position, &estimate->velocity);
    estimate->attitude = cfuwb_estimator_filter(estimator)->attitude;
    estimate->position_sd =
        deviations(bank, X, surveyed ? estimator->settings.survey_sd + inflation : 0.0f);
    estimate->velocity_sd = deviations(bank, V, 0.0f);
    estimate->attitude_sd = deviations(bank, CFUWB_STATE_ATTITUDE, 0.0f);
    estimate->valid = mode->health == CFUWB_HEALTH_OK;
    estimate->yaw_valid = estimator->heading.source > CFUWB_HEADING_ASSUMED;
    estimate->health = mode->health;
    estimate->ambiguous = estimator->layout.flat && !external;
    estimate->side_unsettled = cfuwb_bank_is_unsettled(bank);
    estimate->at_rest = cfuwb_is_standing(estimator);
    estimate->relative = mode->current != CFUWB_MODE_STOPPED && !mode->ever_fixed;
    estimate->located =
        estimate->valid || (mode->current == CFUWB_MODE_TRACKING && estimate->side_unsettled);
    estimate->has_height = estimate->located || (mode->current != CFUWB_MODE_STOPPED &&
                                                 estimator->ages.tof < DECK_TIMEOUT);
}

const cfuwb_ekf_t *cfuwb_estimator_filter(const cfuwb_estimator_t *estimator)
{
    return &estimator->bank.hypotheses[0].ekf;
}
