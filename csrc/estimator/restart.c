#include "restart.h"

#include "../filter/algebra.h"
#include "../filter/rotation.h"
#include "aids/standing.h"
#include "priors.h"

enum {
    X = CFUWB_STATE_POSITION,
    V = CFUWB_STATE_VELOCITY,
    D = CFUWB_STATE_ATTITUDE,
    YAW = CFUWB_STATE_YAW,
    OFFSET = CFUWB_STATE_RANGE_OFFSET
};

static const float FIX_SD = 0.5f;                                /* m */
static const float ORIGIN_SD = 0.01f;                            /* m */
static const float START_SPEED_SD = 1.0f, START_CLIMB_SD = 0.5f; /* m/s */
/* m/s^2 sideways. To get lost under more casts doubt on the yaw. */
static const float SUSPECT_FORCE = 1.5f;
static const float SHORTEST_HOLDOFF = 1.0f, LONGEST_HOLDOFF = 4.0f; /* s */
static const float UNTRIED_DRAG = 0.5f; /* m/s^2, its misfit until the model has fitted */

static void unsettle(cfuwb_ekf_t *ekf, float position_sd)
{
    cfuwb_ekf_set_variance(ekf, X, 3, square(position_sd));
    cfuwb_ekf_set_variance(ekf, V, 2, square(START_SPEED_SD));
    cfuwb_ekf_set_variance(
        ekf, V + 2, 1, square(ekf->states > CFUWB_PAPER_STATES ? START_CLIMB_SD : START_SPEED_SD));
    cfuwb_ekf_set_variance(ekf, D, 2, square(CFUWB_START_TILT_SD));
}

void cfuwb_restart_begin(cfuwb_estimator_t *estimator)
{
    cfuwb_hypothesis_t *leader = estimator->bank.hypotheses;
    cfuwb_ekf_init(&leader->ekf, estimator->settings.adaptive ? CFUWB_STATES : CFUWB_PAPER_STATES,
                   v3(0.0f, 0.0f, 0.0f), (quat){1.0f, 0.0f, 0.0f, 0.0f});
    cfuwb_priors_calibration(leader, &estimator->settings);
    unsettle(&leader->ekf, CFUWB_ANYWHERE_SD);
    estimator->bank.count = 1;
    estimator->monitor.health = CFUWB_HEALTH_NO_RANGES;
    estimator->external.since = CFUWB_EXTERNAL_TIMEOUT;
    estimator->height.since = estimator->flow.since = CFUWB_DECK_TIMEOUT;
    estimator->drag_misfit = square(UNTRIED_DRAG);
}

void cfuwb_restart_level(cfuwb_estimator_t *estimator)
{
    quat *attitude = &estimator->bank.hypotheses[0].ekf.attitude;
    const vec3 yaw = v3(0.0f, 0.0f, cfuwb_rotation_euler(*attitude).z);
    *attitude = cfuwb_rotation_turn(cfuwb_rotation_level(estimator->inertial.accel), yaw);
}

void cfuwb_restart_locate(cfuwb_estimator_t *estimator, const vec3 *position, float sd)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    cfuwb_hypothesis_t *leader = estimator->bank.hypotheses;
    estimator->bank.count = 1;
    leader->ekf.position = monitor->last_valid = *position;
    leader->cost = 0.0f;
    leader->stance = CFUWB_FREE;
    unsettle(&leader->ekf, sd);
    cfuwb_heading_restart(&leader->heading);
    if (estimator->settings.adaptive) {
        cfuwb_priors_ground(leader, false);
        for (int i = 0; i < CFUWB_ANCHOR_BIASES; i++) {
            cfuwb_priors_anchor_bias(&leader->ekf, &estimator->settings, i);
        }
    }
    if (monitor->heading_assumed) {
        cfuwb_ekf_set_variance(&leader->ekf, YAW, 1, CFUWB_UNKNOWN_YAW_VARIANCE);
        leader->heading.known = monitor->heading_assumed = false;
    }
    for (int i = 0; i < estimator->anchors.count; i++) {
        cfuwb_anchor_forget(&estimator->anchors.slots[i]);
    }
    monitor->footing = CFUWB_LOCATED;
    monitor->ever_located = true;
    monitor->adopting = 0;
    monitor->since_located = monitor->contradicted = 0.0f;
}

void cfuwb_restart_relocate(cfuwb_estimator_t *estimator, const vec3 *position, float sd)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[0].ekf;
    if (monitor->footing == CFUWB_STOPPED) { /* the rate of climb has drifted meanwhile */
        ekf->velocity = v3(0.0f, 0.0f, 0.0f);
    }
    if (monitor->ever_located || monitor->ever_valid) {
        estimator->counters.resets++;
        estimator->counters.last_jump = v3_distance(*position, ekf->position);
        const bool relapse =
            monitor->since_located < monitor->holdoff + SHORTEST_HOLDOFF && monitor->holdoff > 0.0f;
        monitor->holdoff =
            relapse ? lesser(2.0f * monitor->holdoff, LONGEST_HOLDOFF) : SHORTEST_HOLDOFF;
        if (relapse) { /* so it was not the position alone that was wrong */
            cfuwb_restart_level(estimator);
            cfuwb_priors_calibration(estimator->bank.hypotheses, &estimator->settings);
        }
        if (relapse || !v3_within(ekf->velocity, 3.0f * START_SPEED_SD)) {
            ekf->velocity = v3(0.0f, 0.0f, 0.0f);
        }
    }
    cfuwb_restart_locate(estimator, position, sd);
}

static void seed(cfuwb_hypothesis_t *hypothesis, const cfuwb_candidate_t *candidate,
                 const cfuwb_window_t *window)
{
    cfuwb_ekf_t *ekf = &hypothesis->ekf;
    ekf->position = candidate->fix.position;
    hypothesis->cost = candidate->cost;
    if (ekf->covariance[OFFSET][OFFSET] > 0.0f) {
        ekf->covariance[OFFSET][OFFSET] += square(candidate->fix.offset - ekf->range_offset);
        ekf->range_offset = candidate->fix.offset;
    }
    if (candidate->on_floor) {
        cfuwb_ekf_set_variance(ekf, X + 2, 1, square(CFUWB_FLOOR_SD));
        cfuwb_priors_ground(hypothesis, true);
    }
    if (candidate->standing) {
        cfuwb_standing_presume(hypothesis, window);
    }
}

void cfuwb_restart_adopt(cfuwb_estimator_t *estimator, const cfuwb_candidate_t *candidates,
                         int count)
{
    cfuwb_hypothesis_t *leader = estimator->bank.hypotheses;
    if (estimator->monitor.footing == CFUWB_LOCATED && estimator->settings.find_yaw &&
        !cfuwb_heading_explain(&leader->heading, &leader->ekf, candidates[0].fix.position) &&
        leader->heading.power > square(SUSPECT_FORCE)) {
        leader->ekf.covariance[YAW][YAW] = CFUWB_UNKNOWN_YAW_VARIANCE;
    }
    cfuwb_restart_relocate(estimator, &candidates[0].fix.position, FIX_SD);
    if (count > 1) {
        seed(cfuwb_bank_split(&estimator->bank), &candidates[1], &estimator->inertial.window);
        estimator->bank.rival_odds = candidates[0].cost - candidates[1].cost;
    }
    seed(leader, &candidates[0], &estimator->inertial.window);
}

void cfuwb_restart_relative(cfuwb_estimator_t *estimator)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    cfuwb_hypothesis_t *leader = estimator->bank.hypotheses;
    cfuwb_ekf_t *ekf = &leader->ekf;
    if (monitor->footing != CFUWB_STOPPED || !estimator->inertial.started) {
        return;
    }
    monitor->footing = CFUWB_RELATIVE;
    ekf->velocity = v3(0.0f, 0.0f, 0.0f);
    cfuwb_priors_ground(leader, true);
    if (monitor->ever_located || monitor->ever_valid) {
        return;
    }
    cfuwb_ekf_set_variance(ekf, X, 2, square(ORIGIN_SD));
    cfuwb_ekf_set_variance(ekf, X + 2, 1, square(1.0f));
    if (!leader->heading.known) {
        cfuwb_heading_set(&leader->heading, ekf, 0.0f, 0.01f);
        monitor->heading_assumed = true;
    }
}

bool cfuwb_restart_is_sound(const cfuwb_ekf_t *ekf)
{
    for (int i = 0; i < ekf->states; i++) {
        if (!(ekf->covariance[i][i] >= 0.0f && ekf->covariance[i][i] < square(CFUWB_FARTHEST))) {
            return false;
        }
    }
    return v3_within(ekf->position, CFUWB_FARTHEST) && v3_within(ekf->velocity, 100.0f) &&
           is_finite(ekf->attitude.w) && v3_within(ekf->gyro_bias, 1.0f) &&
           v3_within(ekf->accel_bias, 5.0f) && fabsf(ekf->accel_scale) < 0.5f &&
           fabsf(ekf->range_offset) < 10.0f;
}

void cfuwb_restart_abandon(cfuwb_estimator_t *estimator)
{
    cfuwb_hypothesis_t *leader = estimator->bank.hypotheses;
    cfuwb_ekf_t *ekf = &leader->ekf;
    float sd = lesser(sqrtf(s3_trace(cfuwb_ekf_block(ekf, X))), CFUWB_ANYWHERE_SD);
    if (!cfuwb_restart_is_sound(ekf)) {
        cfuwb_ekf_init(ekf, ekf->states, estimator->monitor.last_valid,
                       (quat){1.0f, 0.0f, 0.0f, 0.0f});
        leader->impulse = v3(0.0f, 0.0f, 0.0f);
        leader->push_x = leader->push_y = 0.0f;
        leader->heading.force_x = leader->heading.force_y = leader->heading.power = 0.0f;
        cfuwb_restart_level(estimator);
        cfuwb_priors_calibration(leader, &estimator->settings);
        estimator->drag_misfit = square(UNTRIED_DRAG);
        estimator->flow.scatter = estimator->flow.missed_x = estimator->flow.missed_y = 0.0f;
        sd = CFUWB_ANYWHERE_SD;
    }
    estimator->bank.count = 1;
    estimator->acceleration = v3(0.0f, 0.0f, 0.0f);
    unsettle(ekf, sd);
    estimator->monitor.footing = CFUWB_STOPPED;
    estimator->monitor.adopting = 0;
    estimator->monitor.health = CFUWB_HEALTH_LOST;
}
