#include "priors.h"

#include "../filter/algebra.h"

enum {
    X = CFUWB_STATE_POSITION,
    YAW = CFUWB_STATE_YAW,
    GYRO_BIAS = CFUWB_STATE_GYRO_BIAS,
    SCALE = CFUWB_STATE_ACCEL_SCALE,
    OFFSET = CFUWB_STATE_RANGE_OFFSET,
    ACCEL_BIAS = CFUWB_STATE_ACCEL_BIAS,
    DRAG = CFUWB_STATE_DRAG,
    GROUND = CFUWB_STATE_GROUND,
    FLOW_SCALE = CFUWB_STATE_FLOW_SCALE,
    ANCHOR_BIAS = CFUWB_STATE_ANCHOR_BIAS
};

static const float USUAL_DRAG = 0.35f, DRAG_SD = 0.2f; /* 1/s */
static const float FLOW_SCALE_SD = 0.05f;
static const float ANY_GROUND_SD = 1.0f; /* m */
static const float ROAMING_SPEED = 1.5f; /* m/s at which an abandoned position's deviation grows */
/* s in which temperature moves a calibration by about its prior */
static const float WARMING_TIME = 10000.0f;

/* The accelerometer's bias, in units of accel_bias_sd. It shifts as the motors start, since the
 * rotors' axis is not quite the IMU's, and it moves with the vibration that the sensor rectifies.
 */
static const float SIDE_SHIFT = 1.0f, THRUST_SHIFT = 0.22f;
static const float CREEP = 0.0004f; /* of its square, a second */
static const float SIDE_RECTIFYING = 0.008f, THRUST_RECTIFYING = 0.004f; /* for each m^2/s^4 */
static const float RATTLING = 4.0f;                                      /* for each (m^2/s^4)^2 */
static const float RATTLE_STEPS = 3.0f; /* vibration over the squared step of the mean */
static const float MOST_SHAKING = 4.0f; /* m^2/s^4 */

/* An anchor's bias depends on the bearing and on the echoes, so it changes with the place. */
static const float BIAS_TIME = 65.0f;       /* s */
static const float BIAS_DISTANCE = 7.5f;    /* m */
static const float TDOA_BIAS_FACTOR = 2.2f; /* the anchors' clocks and delays add to it */
/* 1/s by which its square adds to its variance, and for each unit of skew if it is long. */
static const float UNREST = 0.02f, SKEWED_UNREST = 2.8f;

void cfuwb_priors_anchor_bias(cfuwb_ekf_t *ekf, const cfuwb_settings_t *settings, int bias)
{
    ekf->anchor_bias[bias] = 0.0f;
    cfuwb_ekf_set_variance(ekf, ANCHOR_BIAS + bias, 1, square(settings->range_bias));
}

void cfuwb_priors_ground(cfuwb_hypothesis_t *hypothesis, bool is_floor)
{
    hypothesis->ekf.ground = 0.0f;
    hypothesis->over_floor = is_floor;
    cfuwb_ekf_set_variance(&hypothesis->ekf, GROUND, 1,
                           square(is_floor ? CFUWB_FLOOR_SD : ANY_GROUND_SD));
}

void cfuwb_priors_calibration(cfuwb_hypothesis_t *hypothesis, const cfuwb_settings_t *settings)
{
    cfuwb_ekf_t *ekf = &hypothesis->ekf;
    hypothesis->heading.known = false;
    if (!settings->adaptive) {
        cfuwb_ekf_set_variance(ekf, YAW, 1, square(CFUWB_START_TILT_SD));
        return;
    }
    ekf->gyro_bias = ekf->accel_bias = v3(0.0f, 0.0f, 0.0f);
    ekf->accel_scale = ekf->range_offset = ekf->flow_scale = 0.0f;
    ekf->drag = USUAL_DRAG;
    cfuwb_ekf_set_variance(ekf, YAW, 1, CFUWB_UNKNOWN_YAW_VARIANCE);
    cfuwb_ekf_set_variance(ekf, GYRO_BIAS, 2, square(settings->gyro_bias_sd));
    /* A hover never shows the bias about z, so it gets the prior of a calibrated gyro. The wide one
     * would give up a known heading within half a minute. */
    cfuwb_ekf_set_variance(ekf, GYRO_BIAS + 2, 1, square(0.2f * settings->gyro_bias_sd));
    cfuwb_ekf_set_variance(ekf, SCALE, 1, square(settings->accel_scale_sd));
    cfuwb_ekf_set_variance(ekf, OFFSET, 1, square(settings->range_offset_sd));
    cfuwb_ekf_set_variance(ekf, ACCEL_BIAS, 3, square(settings->accel_bias_sd));
    cfuwb_ekf_set_variance(ekf, DRAG, 1, square(DRAG_SD));
    cfuwb_ekf_set_variance(ekf, FLOW_SCALE, 1, square(FLOW_SCALE_SD));
    cfuwb_priors_ground(hypothesis, false);
    for (int i = 0; i < CFUWB_ANCHOR_BIASES; i++) {
        cfuwb_priors_anchor_bias(ekf, settings, i);
    }
}

void cfuwb_priors_motors(cfuwb_ekf_t *ekf, const cfuwb_settings_t *settings)
{
    for (int axis = 0; axis < 3; axis++) {
        const float share = axis < 2 ? SIDE_SHIFT : THRUST_SHIFT;
        ekf->covariance[ACCEL_BIAS + axis][ACCEL_BIAS + axis] +=
            square(share * settings->accel_bias_sd);
    }
}

static void drift_stopped(cfuwb_ekf_t *ekf, const cfuwb_inertial_t *inertial, float elapsed)
{
    float(*p)[CFUWB_STATES] = ekf->covariance;
    for (int i = X; i < X + 3; i++) {
        p[i][i] = square(lesser(sqrtf(p[i][i]) + ROAMING_SPEED * elapsed, CFUWB_ANYWHERE_SD));
    }
    const float noise = inertial->gyro_variance * lesser(inertial->period, 1.0f);
    const float bias_sd = sqrtf(p[GYRO_BIAS + 2][GYRO_BIAS + 2]);
    p[YAW][YAW] = square(sqrtf(p[YAW][YAW] + noise * elapsed) + bias_sd * elapsed);
}

/* A rattle drives the sensor beyond its range, and so jolts the mean by m/s^2. It is told from
 * other vibration by that, and by being slower than the samples, which the firmware has filtered.
 */
static float rattle(const cfuwb_inertial_t *inertial)
{
    const cfuwb_window_t *window = &inertial->window;
    const float slow = greater(window->side_shaking - 2.0f * inertial->accel_variance, 0.0f);
    return lesser(lesser(slow, RATTLE_STEPS * window->side_step), MOST_SHAKING);
}

static void drift_imu(cfuwb_ekf_t *ekf, const cfuwb_estimator_t *estimator, float elapsed)
{
    const cfuwb_settings_t *settings = &estimator->settings;
    float(*p)[CFUWB_STATES] = ekf->covariance;
    const float warming = elapsed / WARMING_TIME;
    const cfuwb_window_t *window = &estimator->inertial.window;
    const float side = (SIDE_RECTIFYING + RATTLING * rattle(&estimator->inertial)) *
                       lesser(window->side_shaking, MOST_SHAKING);
    const float thrust = THRUST_RECTIFYING * lesser(window->thrust_shaking, MOST_SHAKING);
    for (int axis = 0; axis < 3; axis++) {
        const float shaking = elapsed * (CREEP + (axis < 2 ? side : thrust));
        p[GYRO_BIAS + axis][GYRO_BIAS + axis] += warming * square(settings->gyro_bias_sd);
        p[ACCEL_BIAS + axis][ACCEL_BIAS + axis] += shaking * square(settings->accel_bias_sd);
    }
    /* A gyro that proves badly calibrated about x and y is hardly better about z. */
    p[GYRO_BIAS + 2][GYRO_BIAS + 2] +=
        elapsed / 200.0f * (square(ekf->gyro_bias.x) + square(ekf->gyro_bias.y));
    p[SCALE][SCALE] += warming * square(settings->accel_scale_sd);
    p[DRAG][DRAG] += warming * 10.0f * square(DRAG_SD);
}

/* m^2/s. Biases have heavy tails: one that has grown is likely to change, above all a long one. */
static float unrest(const cfuwb_anchor_t *anchor, float bias)
{
    const float skew = bias > 0.0f ? greater(anchor->skew, 0.0f) : 0.0f;
    return (UNREST + SKEWED_UNREST * skew) * lesser(square(bias), square(0.5f));
}

static void drift_ranges(cfuwb_ekf_t *ekf, const cfuwb_estimator_t *estimator, float elapsed)
{
    const cfuwb_settings_t *settings = &estimator->settings;
    const cfuwb_layout_t *layout = &estimator->monitor.layout;
    if (settings->range_offset_sd > 0.0f) {
        ekf->covariance[OFFSET][OFFSET] += elapsed * square(settings->offset_drift);
    }
    const float rate = 1.0f / BIAS_TIME + v3_norm(ekf->velocity) / BIAS_DISTANCE;
    const float kept = 1.0f / (1.0f + elapsed * rate);
    const float sd =
        settings->range_bias * (2 * layout->by_tdoa > layout->count ? TDOA_BIAS_FACTOR : 1.0f);
    for (int slot = 0; slot < estimator->anchors.count && sd > 0.0f; slot++) {
        const cfuwb_anchor_t *anchor = &estimator->anchors.slots[slot];
        if (anchor->bias != CFUWB_NO_BIAS) {
            float *bias = &ekf->anchor_bias[anchor->bias];
            const float gained =
                square(sd) * (1.0f - square(kept)) + elapsed * unrest(anchor, *bias);
            cfuwb_ekf_fade(ekf, ANCHOR_BIAS + anchor->bias, bias, kept, gained);
        }
    }
}

void cfuwb_priors_drift(cfuwb_estimator_t *estimator, float elapsed)
{
    for (int i = 0; i < estimator->bank.count; i++) {
        cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[i].ekf;
        if (estimator->monitor.footing == CFUWB_STOPPED) {
            drift_stopped(ekf, &estimator->inertial, elapsed);
        } else if (estimator->settings.adaptive) {
            drift_imu(ekf, estimator, elapsed);
            drift_ranges(ekf, estimator, elapsed);
        }
    }
}
