#include "restart.h"

#include <stddef.h>

#include "../filter/algebra.h"
#include "../filter/rotation.h"
#include "candidates.h"
#include "priors.h"
#include "tuning.h"
#include "vehicle.h"

enum {
    X = CFUWB_STATE_POSITION,
    Z = X + 2,
    V = CFUWB_STATE_VELOCITY,
    D = CFUWB_STATE_ATTITUDE,
    YAW = CFUWB_STATE_YAW,
    GROUND = CFUWB_STATE_GROUND
};

static cfuwb_ekf_t *leader_of(cfuwb_estimator_t *estimator)
{
    return &estimator->bank.hypotheses[0].ekf;
}

static void forget_motion(cfuwb_estimator_t *estimator, float position_sd)
{
    cfuwb_ekf_t *ekf = leader_of(estimator);
    estimator->bank.count = 1;
    cfuwb_ekf_set_variance(ekf, X, 3, square(position_sd));
    cfuwb_ekf_set_variance(ekf, V, 3, square(START_SPEED_SD));
    if (estimator->settings.adaptive) {
        cfuwb_ekf_set_variance(ekf, V + 2, 1, square(START_CLIMB_SD));
    }
    cfuwb_ekf_set_variance(ekf, D, 2, square(START_TILT_SD));
    cfuwb_heading_restart(&estimator->heading);
}

static void forget_calibration(cfuwb_estimator_t *estimator)
{
    cfuwb_priors_calibration(leader_of(estimator), &estimator->settings);
    estimator->heading = (cfuwb_heading_t){0};
    estimator->vehicle.drag_misfit = 0.5f * square(CARRIED_FORCE);
    estimator->flow = (cfuwb_gathering_t){0};
}

static void forget_anchor_errors(cfuwb_estimator_t *estimator)
{
    for (int i = 0; i < CFUWB_ANCHOR_BIASES && estimator->settings.adaptive; i++) {
        cfuwb_priors_anchor_bias(leader_of(estimator), &estimator->settings, i);
    }
    for (int i = 0; i < estimator->anchors.count; i++) {
        cfuwb_anchor_forget(&estimator->anchors.slots[i]);
    }
}

static void begin_at(cfuwb_estimator_t *estimator, vec3 position)
{
    cfuwb_ekf_init(leader_of(estimator),
                   estimator->settings.adaptive ? CFUWB_STATES : CFUWB_PAPER_STATES, position,
                   (quat){1.0f, 0.0f, 0.0f, 0.0f});
    estimator->bank.hypotheses[0].impulse = v3(0.0f, 0.0f, 0.0f);
    forget_calibration(estimator);
    forget_motion(estimator, CFUWB_ANYWHERE_SD);
}

void cfuwb_restart_begin(cfuwb_estimator_t *estimator)
{
    begin_at(estimator, v3(0.0f, 0.0f, 0.0f));
    estimator->mode.health = CFUWB_HEALTH_NO_RANGES;
    cfuwb_ages_t *ages = &estimator->ages;
    ages->reset = ages->external = ages->tof = ages->flow = CFUWB_FARTHEST;
}

void cfuwb_restart_level(cfuwb_estimator_t *estimator)
{
    quat *attitude = &leader_of(estimator)->attitude;
    const vec3 yaw = v3(0.0f, 0.0f, cfuwb_rotation_euler(*attitude).z);
    *attitude = cfuwb_rotation_turn(cfuwb_rotation_level(estimator->inertial.accel), yaw);
}

/* The ground is where the time of flight says, or else right under the vehicle. */
static void tie_ground(const cfuwb_estimator_t *estimator, cfuwb_ekf_t *ekf)
{
    if (estimator->settings.adaptive) {
        const float measured = estimator->tof * q_matrix(ekf->attitude).z.z;
        ekf->ground = ekf->position.z - (estimator->ages.tof < DECK_TIMEOUT ? measured : FLOOR_SD);
        cfuwb_ekf_tie(ekf, GROUND, Z, square(FLOOR_SD));
    }
}

void cfuwb_restart_at(cfuwb_estimator_t *estimator, const vec3 *position, float sd)
{
    cfuwb_mode_state_t *mode = &estimator->mode;
    cfuwb_ekf_t *ekf = leader_of(estimator);
    const float rise = position->z - ekf->position.z;
    ekf->position = estimator->position = estimator->last_valid = *position;
    estimator->position_shift = estimator->velocity_shift = v3(0.0f, 0.0f, 0.0f);
    if (CFUWB_HAS_FIX(estimator)) {
        /* Its height over the ground stays correlated with all else, for the sensor to restore. */
        estimator->bank.count = 1;
        cfuwb_ekf_set_variance(ekf, X, 2, square(sd));
        cfuwb_ekf_widen(ekf, Z, 1, square(rise) + square(sd));
        cfuwb_ekf_widen(ekf, V, 3, square(START_SPEED_SD));
        cfuwb_ekf_widen(ekf, D, 2, square(START_TILT_SD));
        cfuwb_heading_restart(&estimator->heading);
    } else {
        forget_motion(estimator, sd);
        tie_ground(estimator, ekf);
    }
    forget_anchor_errors(estimator);
    if (!mode->ever_fixed && estimator->heading.source == CFUWB_HEADING_BY_DEFINITION) {
        cfuwb_heading_forget(&estimator->heading, ekf);
    }
    mode->current = CFUWB_MODE_SETTLING;
    mode->ever_fixed = true;
    mode->on_hearsay = false;
    if (mode->health == CFUWB_HEALTH_OK) {
        mode->health = CFUWB_HEALTH_CONVERGING;
    }
    mode->held = estimator->ages.fix = 0.0f;
}

void cfuwb_restart_reset_to(cfuwb_estimator_t *estimator, const vec3 *position, float sd)
{
    cfuwb_ekf_t *ekf = leader_of(estimator);
    if (estimator->mode.current == CFUWB_MODE_STOPPED) { /* the rate of climb has drifted */
        ekf->velocity = v3(0.0f, 0.0f, 0.0f);
    }
    if (CFUWB_HAS_FIX(estimator) && estimator->settings.find_yaw) {
        cfuwb_heading_explain(&estimator->heading, ekf, *position);
    }
    if (estimator->mode.ever_fixed || estimator->mode.ever_valid) {
        estimator->counters.resets++;
        estimator->counters.last_jump = v3_distance(*position, estimator->position);
        estimator->ages.reset = 0.0f;
    }
    cfuwb_restart_at(estimator, position, sd);
}

void cfuwb_restart_from_fix(cfuwb_estimator_t *estimator)
{
    const cfuwb_candidate_t *best = cfuwb_candidates_best(estimator, NULL);
    const cfuwb_candidate_t *other = cfuwb_candidates_best(estimator, best);
    const bool first = !CFUWB_HAS_FIX(estimator);
    cfuwb_restart_reset_to(estimator, &best->position, FIX_SD);
    cfuwb_ekf_t *ekf = leader_of(estimator);
    if (first && estimator->settings.adaptive) {
        /* Echoes show that it is low, as well as hiding by how much. */
        const float echoes = best->near_ground ? square(best->dissent / ECHO_SHARE) : 0.0f;
        cfuwb_ekf_set_variance(ekf, Z, 1, square(FIX_HEIGHT_SD / (1.0f + echoes)));
        tie_ground(estimator, ekf);
    } else if (!first) {
        cfuwb_priors_range_offset(leader_of(estimator), &estimator->settings);
    }
    if (estimator->settings.range_bias > 0.0f) {
        cfuwb_ekf_widen(ekf, CFUWB_STATE_ANCHOR_BIAS, CFUWB_ANCHOR_BIASES,
                        square(DISSENT_BIAS * best->dissent));
    }
    cfuwb_candidates_note_late(estimator, best);
    if (other && estimator->layout.thin && estimator->settings.adaptive) {
        cfuwb_ekf_t *rival = cfuwb_bank_split(&estimator->bank, best->cost - other->cost);
        rival->ground += first ? other->position.z - rival->position.z : 0.0f;
        rival->position = other->position;
    }
}

void cfuwb_restart_in_place(cfuwb_estimator_t *estimator)
{
    if (!cfuwb_is_standing(estimator)) { /* or echoes could lead it off, step by step */
        const vec3 here = estimator->position;
        cfuwb_restart_at(estimator, &here, FIX_SD);
    }
    cfuwb_priors_range_offset(leader_of(estimator), &estimator->settings);
}

void cfuwb_restart_afresh(cfuwb_estimator_t *estimator)
{
    cfuwb_restart_level(estimator);
    forget_calibration(estimator);
    cfuwb_vehicle_refute_rest(&estimator->vehicle);
    estimator->mode.current =
        CFUWB_MODE_STOPPED; /* so it starts as a stopped filter does: at rest */
    cfuwb_restart_from_fix(estimator);
}

void cfuwb_restart_relative(cfuwb_estimator_t *estimator)
{
    cfuwb_ekf_t *ekf = leader_of(estimator);
    ekf->velocity = v3(0.0f, 0.0f, 0.0f);
    ekf->position.z = estimator->tof * q_matrix(ekf->attitude).z.z;
    ekf->ground = 0.0f;
    cfuwb_ekf_set_variance(ekf, Z, 1, square(FIX_SD));
    cfuwb_ekf_set_variance(ekf, GROUND, 1, square(FLOOR_SD));
    if (estimator->mode.ever_fixed || estimator->mode.ever_valid) {
        return;
    }
    /* The start is the origin, and its heading is +x, by definition. */
    cfuwb_ekf_set_variance(ekf, X, 2, 1e-4f);
    if (!estimator->heading.source) {
        cfuwb_heading_set(&estimator->heading, ekf, 0.0f, 0.01f, CFUWB_HEADING_BY_DEFINITION);
    }
}

void cfuwb_restart_stop(cfuwb_estimator_t *estimator)
{
    const cfuwb_ekf_t *ekf = leader_of(estimator);
    if (cfuwb_ekf_is_sound(ekf, CFUWB_FARTHEST)) {
        forget_motion(estimator,
                      lesser(sqrtf(s3_trace(cfuwb_ekf_block(ekf, X))), CFUWB_ANYWHERE_SD));
    } else {
        begin_at(estimator, estimator->last_valid);
        cfuwb_restart_level(estimator);
    }
    estimator->acceleration = v3(0.0f, 0.0f, 0.0f);
    estimator->mode.current = CFUWB_MODE_STOPPED;
    estimator->mode.health = CFUWB_HEALTH_LOST;
}
