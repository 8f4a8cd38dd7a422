/* Stopping and starting the filter, and the priors that it starts from. See internal.h. */
#include "internal.h"
#include "../filter/rotation.h"

enum {
    X = CFUWB_STATE_POSITION,
    V = CFUWB_STATE_VELOCITY,
    D = CFUWB_STATE_ATTITUDE,
    YAW = CFUWB_STATE_YAW,
    BIAS = CFUWB_STATE_GYRO_BIAS,
    SCALE = CFUWB_STATE_ACCEL_SCALE,
    OFFSET = CFUWB_STATE_RANGE_OFFSET
};

static const float ANYWHERE_SD = 100.0f;  /* m, a radio's reach */
static const float FIX_SD = 0.5f;         /* m */
static const float START_SPEED_SD = 1.0f; /* m/s */
static const float START_TILT_SD = 0.1f;  /* rad */
static const float ROAMING_SPEED = 1.5f;  /* m/s at which an abandoned position's deviation grows */
/* m/s^2 sideways. To get lost under more casts doubt on the yaw. */
static const float SUSPECT_FORCE = 1.5f;
static const float SHORTEST_HOLDOFF = 1.0f, LONGEST_HOLDOFF = 4.0f; /* s */

static void recalibrate(cfuwb_estimator_t *estimator)
{
    const cfuwb_settings_t *settings = &estimator->settings;
    cfuwb_ekf_t *ekf = &estimator->ekf;
    ekf->gyro_bias = v3(0.0f, 0.0f, 0.0f);
    ekf->accel_scale = ekf->range_offset = 0.0f;
    estimator->heading.known = false;
    estimator->offset.frozen_variance = 0.0f;
    if (!settings->adaptive) {
        cfuwb_ekf_set_variance(ekf, YAW, 1, square(START_TILT_SD));
        return;
    }
    cfuwb_ekf_set_variance(ekf, YAW, 1, CFUWB_UNKNOWN_YAW_VARIANCE);
    cfuwb_ekf_set_variance(ekf, BIAS, 2, square(settings->gyro_bias_sd));
    /* A hover never shows the bias about z, so it gets the prior of a calibrated gyro. The wide one
     * would give up a known heading within half a minute. */
    cfuwb_ekf_set_variance(ekf, BIAS + 2, 1, square(0.2f * settings->gyro_bias_sd));
    cfuwb_ekf_set_variance(ekf, SCALE, 1, square(settings->accel_scale_sd));
    cfuwb_ekf_set_variance(ekf, OFFSET, 1, square(settings->range_offset_sd));
}

static void unsettle(cfuwb_ekf_t *ekf, float position_sd)
{
    cfuwb_ekf_set_variance(ekf, X, 3, square(position_sd));
    cfuwb_ekf_set_variance(ekf, V, 3, square(START_SPEED_SD));
    cfuwb_ekf_set_variance(ekf, D, 2, square(START_TILT_SD));
}

void cfuwb_restart_begin(cfuwb_estimator_t *estimator)
{
    recalibrate(estimator);
    unsettle(&estimator->ekf, ANYWHERE_SD);
    estimator->monitor.health = CFUWB_HEALTH_NO_RANGES;
    estimator->monitor.since_external = CFUWB_EXTERNAL_TIMEOUT;
}

void cfuwb_restart_level(cfuwb_estimator_t *estimator)
{
    quat *attitude = &estimator->ekf.attitude;
    const float yaw = cfuwb_rotation_euler(*attitude).z;
    *attitude = cfuwb_rotation_level(estimator->inertial.accel);
    cfuwb_turn(attitude, 0.0f, 0.0f, yaw);
}

void cfuwb_restart_locate(cfuwb_estimator_t *estimator, const vec3 *position, float sd)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    estimator->ekf.position = monitor->last_valid = *position;
    unsettle(&estimator->ekf, sd);
    cfuwb_heading_restart(&estimator->heading);
    for (int i = 0; i < estimator->anchors.count; i++) {
        cfuwb_anchor_forget(&estimator->anchors.slots[i]);
    }
    monitor->given = monitor->grounded = false;
    monitor->located = monitor->ever_located = true;
    monitor->since_located = monitor->contradicted = 0.0f;
}

void cfuwb_restart_relocate(cfuwb_estimator_t *estimator, const vec3 *position, float sd)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    cfuwb_ekf_t *ekf = &estimator->ekf;
    if (!monitor->located) { /* the rate of climb has drifted for who knows how long */
        ekf->velocity = v3(0.0f, 0.0f, 0.0f);
    }
    if (monitor->ever_located) {
        estimator->counters.resets++;
        estimator->counters.last_jump = cfuwb_distance(position, &ekf->position);
        const bool relapse =
            monitor->since_located < monitor->holdoff + SHORTEST_HOLDOFF && monitor->holdoff > 0.0f;
        monitor->holdoff =
            relapse ? lesser(2.0f * monitor->holdoff, LONGEST_HOLDOFF) : SHORTEST_HOLDOFF;
        if (relapse) { /* so it was not the position alone that was wrong */
            cfuwb_restart_level(estimator);
            recalibrate(estimator);
        }
        if (relapse || !cfuwb_within(&ekf->velocity, 3.0f * START_SPEED_SD)) {
            ekf->velocity = v3(0.0f, 0.0f, 0.0f);
        }
    }
    cfuwb_restart_locate(estimator, position, sd);
}

bool cfuwb_restart_is_sound(const cfuwb_ekf_t *ekf)
{
    for (int i = 0; i < ekf->states; i++) {
        if (!(ekf->covariance[i][i] >= 0.0f && ekf->covariance[i][i] < square(CFUWB_FARTHEST))) {
            return false;
        }
    }
    return cfuwb_within(&ekf->position, CFUWB_FARTHEST) && cfuwb_within(&ekf->velocity, 100.0f) &&
           is_finite(ekf->attitude.w) && cfuwb_within(&ekf->gyro_bias, 1.0f) &&
           fabsf(ekf->accel_scale) < 0.5f && fabsf(ekf->range_offset) < 10.0f;
}

void cfuwb_restart_abandon(cfuwb_estimator_t *estimator)
{
    cfuwb_ekf_t *ekf = &estimator->ekf;
    float sd = lesser(sqrtf(position_variance(ekf)), ANYWHERE_SD);
    if (!cfuwb_restart_is_sound(ekf)) {
        cfuwb_ekf_init(ekf, ekf->states, estimator->monitor.last_valid,
                       (quat){1.0f, 0.0f, 0.0f, 0.0f});
        cfuwb_restart_level(estimator);
        recalibrate(estimator);
        sd = ANYWHERE_SD;
    }
    estimator->acceleration = v3(0.0f, 0.0f, 0.0f);
    unsettle(ekf, sd);
    estimator->monitor.located = false;
    estimator->monitor.health = CFUWB_HEALTH_LOST;
}

static float *offset_variance(cfuwb_estimator_t *estimator)
{
    float *frozen = &estimator->offset.frozen_variance;
    return *frozen > 0.0f ? frozen : &estimator->ekf.covariance[OFFSET][OFFSET];
}

void cfuwb_restart_adopt(cfuwb_estimator_t *estimator, const cfuwb_fix_t *fix)
{
    cfuwb_ekf_t *ekf = &estimator->ekf;
    if (estimator->monitor.located && estimator->heading.power > square(SUSPECT_FORCE)) {
        ekf->covariance[YAW][YAW] = CFUWB_UNKNOWN_YAW_VARIANCE;
    }
    cfuwb_restart_relocate(estimator, &fix->position, FIX_SD);
    *offset_variance(estimator) += square(fix->offset - ekf->range_offset);
    ekf->range_offset = fix->offset;
}

void cfuwb_restart_drift(cfuwb_estimator_t *estimator, float elapsed)
{
    const cfuwb_settings_t *settings = &estimator->settings;
    float (*p)[CFUWB_STATES] = estimator->ekf.covariance;
    if (!estimator->monitor.located) {
        for (int i = X; i < X + 3; i++) {
            p[i][i] = square(lesser(sqrtf(p[i][i]) + ROAMING_SPEED * elapsed, ANYWHERE_SD));
        }
        const float noise =
            estimator->inertial.gyro_variance * lesser(estimator->inertial.period, 1.0f);
        p[YAW][YAW] =
            square(sqrtf(p[YAW][YAW] + noise * elapsed) + sqrtf(p[BIAS + 2][BIAS + 2]) * elapsed);
    } else if (settings->adaptive) {
        /* Temperature moves a calibration by about its prior in a few hours. */
        const float share = elapsed / 10000.0f;
        for (int i = BIAS; i < BIAS + 3; i++) {
            p[i][i] += share * square(settings->gyro_bias_sd);
        }
        /* A gyro that proves badly calibrated about x and y is hardly better about z. */
        const vec3 bias = estimator->ekf.gyro_bias;
        p[BIAS + 2][BIAS + 2] += elapsed / 200.0f * (square(bias.x) + square(bias.y));
        p[SCALE][SCALE] += share * square(settings->accel_scale_sd);
        *offset_variance(estimator) +=
            is_offset_free(estimator) ? elapsed * square(settings->offset_drift) : 0.0f;
    }
}
