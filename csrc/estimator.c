#include "estimator.h"

#include <string.h>

#include "algebra.h"
#include "rotation.h"

static const float REVIEW_PERIOD = 0.1f; /* s */
static const float FARTHEST = 1e4f;      /* m */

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
    char *const learned = (char *)&estimator->ekf;
    memset(learned, 0, (size_t)((char *)(estimator + 1) - learned));
    cfuwb_ekf_t *ekf = &estimator->ekf;
    cfuwb_ekf_init(ekf, estimator->settings.adaptive ? CFUWB_STATES : CFUWB_PAPER_STATES,
                   v3(0.0f, 0.0f, 0.0f), (quat){1.0f, 0.0f, 0.0f, 0.0f});
    cfuwb_ekf_set_variance(ekf, CFUWB_STATE_POSITION, 3, square(100.0f));
    cfuwb_ekf_set_variance(ekf, CFUWB_STATE_VELOCITY, 3, square(0.3f));
    cfuwb_ekf_set_variance(ekf, CFUWB_STATE_ATTITUDE, 3, square(0.1f));
    if (estimator->settings.adaptive) {
        cfuwb_ekf_set_variance(ekf, CFUWB_STATE_GYRO_BIAS, 3, square(0.01f));
        cfuwb_ekf_set_variance(ekf, CFUWB_STATE_ACCEL_SCALE, 1, square(0.05f));
        cfuwb_ekf_set_variance(ekf, CFUWB_STATE_RANGE_OFFSET, 1, square(0.3f));
    }
    estimator->health = CFUWB_HEALTH_NO_RANGES;
}

static bool is_usable(vec3 position, float sd)
{
    return v3_within(position, FARTHEST) && sd > 0.0f && sd < FARTHEST;
}

bool cfuwb_estimator_set_position(cfuwb_estimator_t *estimator, vec3 position, float sd)
{
    if (!is_usable(position, sd)) {
        return false;
    }
    estimator->ekf.position = position;
    cfuwb_ekf_set_variance(&estimator->ekf, CFUWB_STATE_POSITION, 3, square(sd));
    estimator->located = true;
    return true;
}

bool cfuwb_estimator_set_heading(cfuwb_estimator_t *estimator, float yaw, float sd)
{
    if (!is_usable(v3(0.0f, 0.0f, yaw), sd)) {
        return false;
    }
    cfuwb_ekf_t *ekf = &estimator->ekf;
    const float turn = yaw - cfuwb_rotation_euler(ekf->attitude).z;
    ekf->attitude = q_multiply(cfuwb_rotation_exp(v3(0.0f, 0.0f, turn)), ekf->attitude);
    cfuwb_ekf_set_variance(ekf, CFUWB_STATE_YAW, 1, square(sd));
    estimator->yaw_known = true;
    return true;
}

static cfuwb_health_t review(cfuwb_estimator_t *estimator)
{
    cfuwb_layout_t *layout = &estimator->layout;
    cfuwb_layout_measure(layout, &estimator->anchors);
    if (layout->count < 3) {
        return layout->count ? CFUWB_HEALTH_TOO_FEW_ANCHORS : CFUWB_HEALTH_NO_RANGES;
    }
    if (layout->width < 0.1f) {
        return CFUWB_HEALTH_ANCHORS_IN_LINE;
    }
    if (estimator->located) {
        return CFUWB_HEALTH_OK;
    }
    vec3 position;
    if (cfuwb_fix(&estimator->anchors, layout, estimator->settings.below_anchors, &position)) {
        cfuwb_estimator_set_position(estimator, position, 0.5f);
    }
    return CFUWB_HEALTH_CONVERGING;
}

static void advance(cfuwb_estimator_t *estimator, float dt)
{
    cfuwb_ekf_t *ekf = &estimator->ekf;
    if (estimator->located && estimator->levelled) {
        const vec3 force = cfuwb_ekf_integrate(ekf, estimator->accel, estimator->gyro, dt);
        const float exposure = dt * estimator->sample_period;
        const cfuwb_interval_t interval = {dt, v3_scale(force, dt),
                                           square(estimator->settings.accel_noise) * exposure,
                                           square(estimator->settings.gyro_noise) * exposure};
        cfuwb_ekf_propagate(ekf, &interval);
        estimator->acceleration = v3(force.x, force.y, force.z - CFUWB_GRAVITY);
    }
    estimator->unreviewed += dt;
    if (estimator->unreviewed >= REVIEW_PERIOD) {
        cfuwb_anchors_age(&estimator->anchors, estimator->unreviewed);
        estimator->unreviewed = 0.0f;
        estimator->health = (uint8_t)review(estimator);
    }
}

void cfuwb_estimator_coast(cfuwb_estimator_t *estimator, float dt)
{
    if (dt > 0.0f && is_finite(dt)) {
        estimator->sample_age += dt;
        advance(estimator, dt);
    }
}

cfuwb_outcome_t cfuwb_estimator_imu(cfuwb_estimator_t *estimator, vec3 accel, vec3 gyro, float dt)
{
    if (!(v3_within(accel, 500.0f) && v3_within(gyro, 100.0f) && dt >= 0.0f && is_finite(dt))) {
        estimator->counters.samples_dropped++;
        cfuwb_estimator_coast(estimator, dt);
        return CFUWB_OUTCOME_INVALID;
    }
    if (!estimator->levelled) {
        estimator->ekf.attitude = q_multiply(estimator->ekf.attitude, cfuwb_rotation_level(accel));
        estimator->levelled = true;
    }
    estimator->accel = accel;
    estimator->gyro = gyro;
    estimator->sample_period = estimator->sample_age + dt;
    estimator->sample_age = 0.0f;
    advance(estimator, dt);
    return CFUWB_OUTCOME_FUSED;
}

cfuwb_range_status_t cfuwb_estimator_range(cfuwb_estimator_t *estimator, const cfuwb_range_t *range)
{
    cfuwb_range_status_t status = {.noise = estimator->settings.range_noise,
                                   .outcome = CFUWB_OUTCOME_INVALID,
                                   .slot = CFUWB_ANCHOR_SLOTS};
    if (!is_usable(range->anchor, range->range)) {
        estimator->counters.samples_dropped++;
        return status;
    }
    status.slot = (uint8_t)cfuwb_anchors_claim(&estimator->anchors, range->id, range->anchor);
    cfuwb_anchor_hear(&estimator->anchors.slots[status.slot], range->anchor, range->range);
    if (!estimator->located) {
        status.outcome = CFUWB_OUTCOME_STARTING;
        return status;
    }
    cfuwb_observation_t observation;
    cfuwb_ekf_observe_range(&estimator->ekf, range->anchor, range->range, &observation);
    cfuwb_ekf_fuse(&estimator->ekf, &observation, square(status.noise));
    status.innovation = observation.innovation;
    status.variance = observation.variance + square(status.noise);
    status.outcome = CFUWB_OUTCOME_FUSED;
    estimator->counters.ranges_used++;
    return status;
}

static void fuse_block(cfuwb_ekf_t *ekf, int first, int axis, vec3 error, float sd)
{
    const float errors[3] = {error.x, error.y, error.z};
    cfuwb_observation_t observation;
    cfuwb_ekf_observe_state(ekf, first + axis, errors[axis], &observation);
    cfuwb_ekf_fuse(ekf, &observation, square(sd));
}

cfuwb_outcome_t cfuwb_estimator_position(cfuwb_estimator_t *estimator, vec3 position, float sd)
{
    if (!is_usable(position, sd)) {
        estimator->counters.samples_dropped++;
        return CFUWB_OUTCOME_INVALID;
    }
    if (!estimator->located) {
        cfuwb_estimator_set_position(estimator, position, sd);
    }
    cfuwb_ekf_t *ekf = &estimator->ekf;
    for (int axis = 0; axis < 3; axis++) {
        fuse_block(ekf, CFUWB_STATE_POSITION, axis, v3_sub(position, ekf->position), sd);
    }
    return CFUWB_OUTCOME_FUSED;
}

cfuwb_outcome_t cfuwb_estimator_pose(cfuwb_estimator_t *estimator, vec3 position, float position_sd,
                                     quat attitude, float attitude_sd)
{
    if (!(fabsf(q_norm2(attitude) - 1.0f) < 0.1f && is_usable(position, attitude_sd))) {
        estimator->counters.samples_dropped++;
        return CFUWB_OUTCOME_INVALID;
    }
    if (!estimator->yaw_known) {
        cfuwb_estimator_set_heading(estimator, cfuwb_rotation_euler(attitude).z, attitude_sd);
    }
    for (int axis = 0; axis < 3; axis++) {
        const quat q = q_multiply(attitude, q_conjugate(estimator->ekf.attitude));
        const vec3 error = v3_scale(v3(q.x, q.y, q.z), q.w < 0.0f ? -2.0f : 2.0f);
        fuse_block(&estimator->ekf, CFUWB_STATE_ATTITUDE, axis, error, attitude_sd);
    }
    return cfuwb_estimator_position(estimator, position, position_sd);
}

static vec3 deviations(const cfuwb_ekf_t *ekf, int i)
{
    const float (*p)[CFUWB_STATES] = ekf->covariance;
    return v3(sqrtf(p[i][i]), sqrtf(p[i + 1][i + 1]), sqrtf(p[i + 2][i + 2]));
}

void cfuwb_estimator_estimate(const cfuwb_estimator_t *estimator, cfuwb_estimate_t *estimate)
{
    const cfuwb_ekf_t *ekf = &estimator->ekf;
    estimate->position = ekf->position;
    estimate->velocity = ekf->velocity;
    estimate->attitude = ekf->attitude;
    estimate->position_sd = deviations(ekf, CFUWB_STATE_POSITION);
    estimate->velocity_sd = deviations(ekf, CFUWB_STATE_VELOCITY);
    estimate->attitude_sd = deviations(ekf, CFUWB_STATE_ATTITUDE);
    estimate->valid = estimator->health == CFUWB_HEALTH_OK;
    estimate->yaw_valid = estimator->yaw_known;
    estimate->health = estimator->health;
    estimate->ambiguous = estimator->layout.count >= 3 && estimator->layout.thickness < 0.1f;
}
