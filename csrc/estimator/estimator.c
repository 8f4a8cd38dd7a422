#include "estimator.h"

#include <stddef.h>
#include <string.h>

#include "../filter/algebra.h"
#include "aids/aid.h"
#include "aids/rest.h"
#include "monitor.h"
#include "priors.h"
#include "restart.h"

static const float LONGEST_STEP = 2.0f; /* s; nothing can be integrated over more */
/* m/s. Whoever knows where a vehicle is has it at rest. With more doubt, the first ranges' errors
 * would pass for speed, and could carry the estimate through the anchors' plane. */
static const float GIVEN_SPEED_SD = 0.2f;
/* Well beyond any IMU's full scale. */
static const float MOST_ACCEL = 500.0f; /* m/s^2 */
static const float MOST_RATE = 100.0f;  /* rad/s */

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
    for (int i = 0; i < estimator->bank.count; i++) {
        cfuwb_ekf_set_variance(&estimator->bank.hypotheses[i].ekf, CFUWB_STATE_POSITION, 2,
                               square(0.2f));
    }
}

void cfuwb_estimator_motors(cfuwb_estimator_t *estimator, bool running)
{
    estimator->rest.motors = running;
}

bool cfuwb_estimator_set_position(cfuwb_estimator_t *estimator, vec3 position, float sd)
{
    if (!cfuwb_is_usable(&position, sd)) {
        return false;
    }
    cfuwb_restart_locate(estimator, &position, sd);
    if (estimator->settings.adaptive) {
        cfuwb_ekf_set_variance(&estimator->bank.hypotheses[0].ekf, CFUWB_STATE_VELOCITY, 3,
                               square(GIVEN_SPEED_SD));
    }
    return true;
}

bool cfuwb_estimator_set_heading(cfuwb_estimator_t *estimator, float yaw, float sd)
{
    if (!(fabsf(yaw) < CFUWB_FARTHEST && sd > 0.0f)) {
        return false;
    }
    for (int i = 0; i < estimator->bank.count; i++) {
        cfuwb_hypothesis_t *hypothesis = &estimator->bank.hypotheses[i];
        cfuwb_heading_set(&hypothesis->heading, &hypothesis->ekf, yaw, sd);
    }
    estimator->monitor.heading_assumed = false;
    return true;
}

/* ---- Time ---- */

static void propagate(cfuwb_estimator_t *estimator)
{
    if (estimator->inertial.duration > 0.0f) {
        cfuwb_interval_t interval;
        cfuwb_inertial_flush(&estimator->inertial, &estimator->settings,
                             cfuwb_estimator_filter(estimator), &interval);
        for (int i = 0; i < estimator->bank.count; i++) {
            cfuwb_hypothesis_propagate(&estimator->bank.hypotheses[i], &estimator->settings,
                                       &interval);
        }
    }
}

static void propagate_and_recover(cfuwb_estimator_t *estimator)
{
    propagate(estimator);
    cfuwb_monitor_recover(estimator);
}

static void drift(cfuwb_estimator_t *estimator)
{
    cfuwb_priors_drift(estimator, CFUWB_REVIEW_PERIOD);
    cfuwb_height_review(estimator);
    const cfuwb_monitor_t *monitor = &estimator->monitor;
    cfuwb_bank_hold_slopes(&estimator->bank, &monitor->layout, monitor->since_located);
    if (monitor->footing == CFUWB_LOCATED && monitor->listened > 0.0f && !monitor->layout.by_tdoa &&
        estimator->anchors.silence == 0.0f) {
        cfuwb_bank_bound(&estimator->bank, &monitor->layout);
    }
}

static void close_window(cfuwb_estimator_t *estimator)
{
    cfuwb_inertial_close_window(&estimator->inertial);
    cfuwb_rest_review(estimator);
    cfuwb_drag_fuse(estimator);
}

/* The adaptive filter moves only its state at each sample. All else changes slowly, and is spread
 * evenly over the time between two reviews, so that no one call runs long. */
static void (*const CHORES[])(cfuwb_estimator_t *) = {
    propagate_and_recover, close_window, cfuwb_rest_fuse_velocity,
    cfuwb_rest_fuse_rate,  propagate,    drift,
    cfuwb_monitor_weigh,
};
enum { CHORE_COUNT = sizeof CHORES / sizeof *CHORES };

/* s after a review at which the next chore is due, or the next review. */
static float next_due(const cfuwb_estimator_t *estimator)
{
    const int chore = estimator->monitor.chore;
    return estimator->settings.adaptive && chore < CHORE_COUNT
               ? CFUWB_REVIEW_PERIOD * (float)(chore + 1) / (float)(CHORE_COUNT + 1)
               : CFUWB_REVIEW_PERIOD;
}

bool cfuwb_estimator_will_be_busy(const cfuwb_estimator_t *estimator, float dt)
{
    return estimator->monitor.unreviewed + dt >= next_due(estimator);
}

static void do_chores(cfuwb_estimator_t *estimator)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    while (monitor->unreviewed >= next_due(estimator)) {
        if (estimator->settings.adaptive && monitor->chore < CHORE_COUNT) {
            CHORES[monitor->chore++](estimator);
            continue;
        }
        if (!estimator->settings.adaptive) {
            cfuwb_priors_drift(estimator, monitor->unreviewed);
        } else if (monitor->unreviewed > 1.1f * CFUWB_REVIEW_PERIOD) { /* a slow or silent IMU */
            cfuwb_priors_drift(estimator, monitor->unreviewed - CFUWB_REVIEW_PERIOD);
        }
        monitor->chore = 0;
        cfuwb_monitor_review(estimator);
    }
}

static void integrate(cfuwb_estimator_t *estimator, float dt)
{
    cfuwb_inertial_t *inertial = &estimator->inertial;
    for (int i = estimator->bank.count - 1; i >= 0; i--) {
        cfuwb_hypothesis_t *hypothesis = &estimator->bank.hypotheses[i];
        const vec3 force =
            cfuwb_ekf_integrate(&hypothesis->ekf, inertial->accel, inertial->gyro, dt);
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
    cfuwb_monitor_t *monitor = &estimator->monitor;
    cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[0].ekf;
    if (dt > LONGEST_STEP) {
        cfuwb_restart_abandon(estimator);
        ekf->covariance[CFUWB_STATE_YAW][CFUWB_STATE_YAW] += CFUWB_UNKNOWN_YAW_VARIANCE;
        inertial->listened = 0.0f;
        dt = lesser(dt, 1000.0f);
    } else if (inertial->started && monitor->footing != CFUWB_STOPPED) {
        integrate(estimator, dt);
    } else if (inertial->started) {
        cfuwb_inertial_level(inertial, ekf, dt);
        if (!monitor->ever_located) { /* the accelerometer's scale is still unknown */
            ekf->velocity.z = 0.0f;
        }
    }
    monitor->unreviewed += dt;
    do_chores(estimator);
    cfuwb_bank_mean(&estimator->bank, &estimator->position, &estimator->velocity);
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
    const cfuwb_ekf_t *ekf = cfuwb_estimator_filter(estimator);
    const cfuwb_monitor_t *monitor = &estimator->monitor;
    const bool external = estimator->external.since < CFUWB_EXTERNAL_TIMEOUT;
    const bool surveyed = estimator->settings.adaptive && monitor->ever_located && !external;
    cfuwb_bank_mean(bank, &estimate->position, &estimate->velocity);
    estimate->attitude = ekf->attitude;
    estimate->position_sd =
        deviations(bank, CFUWB_STATE_POSITION,
                   surveyed ? estimator->settings.survey_sd + monitor->discord : 0.0f);
    if (surveyed) {
        estimate->position_sd = v3_add(estimate->position_sd, cfuwb_tdoa_echo_sd(estimator));
    }
    estimate->velocity_sd = deviations(bank, CFUWB_STATE_VELOCITY, 0.0f);
    estimate->attitude_sd = deviations(bank, CFUWB_STATE_ATTITUDE, 0.0f);
    estimate->valid = monitor->health == CFUWB_HEALTH_OK;
    estimate->located =
        estimate->valid || (monitor->health == CFUWB_HEALTH_CONVERGING &&
                            monitor->footing == CFUWB_LOCATED && cfuwb_bank_is_unsettled(bank));
    estimate->has_height = estimate->located || (monitor->footing != CFUWB_STOPPED &&
                                                 estimator->height.since < CFUWB_DECK_TIMEOUT);
    estimate->yaw_valid = bank->hypotheses[0].heading.known;
    estimate->health = monitor->health;
    estimate->ambiguous = monitor->layout.flat && !external;
    estimate->side_unsettled = cfuwb_bank_is_unsettled(bank);
    estimate->at_rest = cfuwb_rest_holds(estimator);
    estimate->relative = monitor->footing == CFUWB_RELATIVE && !monitor->ever_located;
}

const cfuwb_ekf_t *cfuwb_estimator_filter(const cfuwb_estimator_t *estimator)
{
    return &estimator->bank.hypotheses[0].ekf;
}
