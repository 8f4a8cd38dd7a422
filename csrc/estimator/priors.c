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
/* An anchor's bias depends on the direction to it and on the echoes, so it changes with the place.
 */
static const float BIAS_TIME = 80.0f;        /* s */
static const float BIAS_DISTANCE = 15.0f;    /* m */
static const float SIDE_SHIFT = 0.4f;        /* of accel_bias_sd, on x and y */
static const float THRUST_SHIFT = 0.3f;      /* and on z */
static const float CREEP = 0.0008f;          /* of accel_bias_sd^2 a second */
static const float SIDE_RECTIFYING = 0.005f; /* the same for each m^2/s^4 of vibration on x or y */
static const float THRUST_RECTIFYING = 0.005f; /* and on z */
static const float TDOA_BIAS_FACTOR = 2.0f;    /* the anchors' clocks and delays add to it */
static const float LONG_UNREST =
    0.45f; /* 1/s by which a positive bias' square adds to its variance */
static const float SHORT_UNREST = 0.02f; /* and a negative one */
static const float SLOW_SHARE = 0.05f;   /* 1/s by which an anchor's lasting variance does */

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

static void drift_imu(cfuwb_ekf_t *ekf, const cfuwb_estimator_t *estimator, float elapsed)
{
    const cfuwb_settings_t *settings = &estimator->settings;
    float(*p)[CFUWB_STATES] = ekf->covariance;
    const float warming = elapsed / WARMING_TIME;
    /* Vibration is rectified into a bias, which comes and goes with it. */
    const cfuwb_inertial_t *inertial = &estimator->inertial;
    /* Filtered samples differ less than they scatter. The window knows how much, if not on which
     * axis. */
    const float steps =
        (2.0f * inertial->accel_variance + inertial->thrust_variance) / 3.0f + 1e-6f;
    const float scatter = lesser(inertial->window.accel_scatter, 4.0f) / steps;
    for (int axis = 0; axis < 3; axis++) {
        const float vibration =
            scatter * (axis < 2 ? inertial->accel_variance : inertial->thrust_variance);
        const float shaking =
            elapsed * (CREEP + (axis < 2 ? SIDE_RECTIFYING : THRUST_RECTIFYING) * vibration);
        p[GYRO_BIAS + axis][GYRO_BIAS + axis] += warming * square(settings->gyro_bias_sd);
        p[ACCEL_BIAS + axis][ACCEL_BIAS + axis] += shaking * square(settings->accel_bias_sd);
    }
    /* A gyro that proves badly calibrated about x and y is hardly better about z. */
    p[GYRO_BIAS + 2][GYRO_BIAS + 2] +=
        elapsed / 200.0f * (square(ekf->gyro_bias.x) + square(ekf->gyro_bias.y));
    p[SCALE][SCALE] += warming * square(settings->accel_scale_sd);
    p[DRAG][DRAG] += warming * 10.0f * square(DRAG_SD);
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
    for (int i = 0; i < CFUWB_ANCHOR_BIASES; i++) {
        /* Biases have heavy tails: one that has grown is likely to change, above all a long one. */
        const float bias = clamp(ekf->anchor_bias[i], -0.5f, 0.5f);
        const float unrest = square(bias) * (bias > 0.0f ? LONG_UNREST : SHORT_UNREST);
        cfuwb_ekf_fade(ekf, ANCHOR_BIAS + i, &ekf->anchor_bias[i], kept,
                       square(sd) * (1.0f - square(kept)) + unrest * elapsed);
    }
    /* An anchor whose errors last for a moment has slower ones too. */
    for (int i = 0; i < layout->count && settings->range_bias > 0.0f; i++) {
        const cfuwb_anchor_t *anchor = &estimator->anchors.slots[layout->slots[i]];
        if (anchor->bias != CFUWB_NO_BIAS) {
            const float excess = greater(anchor->lasting - square(settings->range_wander), 0.0f);
            ekf->covariance[ANCHOR_BIAS + anchor->bias][ANCHOR_BIAS + anchor->bias] +=
                SLOW_SHARE * excess * elapsed;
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
