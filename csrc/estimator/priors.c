#include "priors.h"

#include "../filter/algebra.h"
#include "tuning.h"

enum {
    X = CFUWB_STATE_POSITION,
    YAW = CFUWB_STATE_YAW,
    GYRO_BIAS = CFUWB_STATE_GYRO_BIAS,
    SCALE = CFUWB_STATE_ACCEL_SCALE,
    OFFSET = CFUWB_STATE_RANGE_OFFSET,
    ACCEL_BIAS = CFUWB_STATE_ACCEL_BIAS,
    DRAG = CFUWB_STATE_DRAG,
    FLOW_SCALE = CFUWB_STATE_FLOW_SCALE,
    ANCHOR_BIAS = CFUWB_STATE_ANCHOR_BIAS
};

void cfuwb_priors_anchor_bias(cfuwb_ekf_t *ekf, const cfuwb_settings_t *settings, int bias)
{
    ekf->anchor_bias[bias] = 0.0f;
    cfuwb_ekf_set_variance(ekf, ANCHOR_BIAS + bias, 1, square(settings->range_bias));
}

void cfuwb_priors_range_offset(cfuwb_ekf_t *ekf, const cfuwb_settings_t *settings)
{
    ekf->range_offset = 0.0f;
    cfuwb_ekf_set_variance(ekf, OFFSET, 1, square(settings->range_offset_sd));
}

void cfuwb_priors_calibration(cfuwb_ekf_t *ekf, const cfuwb_settings_t *settings)
{
    if (!settings->adaptive) {
        cfuwb_ekf_set_variance(ekf, YAW, 1, square(START_TILT_SD));
        return;
    }
    ekf->gyro_bias = ekf->accel_bias = v3(0.0f, 0.0f, 0.0f);
    ekf->accel_scale = ekf->flow_scale = 0.0f;
    ekf->drag = USUAL_DRAG;
    cfuwb_ekf_set_variance(ekf, YAW, 1, CFUWB_UNKNOWN_YAW_VARIANCE);
    cfuwb_ekf_set_variance(ekf, GYRO_BIAS, 2, square(settings->gyro_bias_sd));
    cfuwb_ekf_set_variance(ekf, GYRO_BIAS + 2, 1, square(YAW_BIAS_SHARE * settings->gyro_bias_sd));
    cfuwb_ekf_set_variance(ekf, SCALE, 1, square(settings->accel_scale_sd));
    cfuwb_priors_range_offset(ekf, settings);
    cfuwb_ekf_set_variance(ekf, ACCEL_BIAS, 3, square(settings->accel_bias_sd));
    cfuwb_ekf_set_variance(ekf, DRAG, 1, square(DRAG_SD));
    cfuwb_ekf_set_variance(ekf, CFUWB_STATE_GROUND, 1, square(FIX_SD));
    cfuwb_ekf_set_variance(ekf, FLOW_SCALE, 1, square(FLOW_SCALE_SD));
    for (int i = 0; i < CFUWB_ANCHOR_BIASES; i++) {
        cfuwb_priors_anchor_bias(ekf, settings, i);
    }
}

static void drift_imu(const cfuwb_estimator_t *estimator, const cfuwb_ekf_t *ekf, float elapsed,
                      float *added)
{
    const cfuwb_settings_t *settings = &estimator->settings;
    const float warming = elapsed / WARMING_TIME;
    for (int axis = 0; axis < 3; axis++) {
        /* The accelerometer's bias shifts as the motors start or stop. */
        const float shift =
            estimator->vehicle.changed ? (axis < 2 ? SIDE_SHIFT : THRUST_SHIFT) : 0.0f;
        added[GYRO_BIAS + axis] = warming * square(settings->gyro_bias_sd);
        added[ACCEL_BIAS + axis] =
            (square(shift) + elapsed * square(ACCEL_CREEP)) * square(settings->accel_bias_sd);
    }
    /* A gyro that proves badly calibrated about x and y is hardly better about z. */
    added[GYRO_BIAS + 2] +=
        elapsed * GYRO_KINSHIP * (square(ekf->gyro_bias.x) + square(ekf->gyro_bias.y));
    added[SCALE] = warming * square(settings->accel_scale_sd);
    added[DRAG] = warming * square(DRAG_SD);
}

/* An anchor's bias depends on the bearing and on the echoes, so it changes with the place. */
static void drift_anchors(cfuwb_estimator_t *estimator, const cfuwb_ekf_t *ekf, float elapsed,
                          cfuwb_drift_t *drift)
{
    const cfuwb_settings_t *settings = &estimator->settings;
    const float rate = 1.0f / BIAS_TIME + v3_norm(ekf->velocity) / BIAS_DISTANCE;
    const float kept = 1.0f / (1.0f + elapsed * rate);
    for (int slot = 0; slot < estimator->anchors.count; slot++) {
        cfuwb_anchor_t *anchor = &estimator->anchors.slots[slot];
        const float unmodelled = anchor->unmodelled;
        anchor->unmodelled = 0.0f;
        if (anchor->bias == CFUWB_NO_BIAS) {
            continue;
        }
        const int row = ANCHOR_BIAS + anchor->bias;
        drift->added[row] = unmodelled;
        if (settings->range_bias > 0.0f) {
            const float sd = settings->range_bias * (anchor->by_tdoa ? TDOA_BIAS : 1.0f);
            drift->kept[row] = kept;
            const float size2 = lesser(square(ekf->anchor_bias[anchor->bias]), square(TOLERANCE));
            drift->added[row] += square(sd) * (1.0f - square(kept)) + elapsed * UNREST * size2;
        }
    }
}

void cfuwb_priors_model_drift(cfuwb_estimator_t *estimator, const cfuwb_ekf_t *ekf, float elapsed,
                              cfuwb_drift_t *drift)
{
    const cfuwb_settings_t *settings = &estimator->settings;
    for (int i = 0; i < CFUWB_STATES; i++) {
        drift->kept[i] = 1.0f;
        drift->added[i] = 0.0f;
    }
    drift_imu(estimator, ekf, elapsed, drift->added);
    drift_anchors(estimator, ekf, elapsed, drift);
    if (settings->range_offset_sd > 0.0f) {
        drift->added[OFFSET] = elapsed * square(settings->offset_drift);
    }
    /* A bare floor makes the camera count too little. Only anchors can show that. */
    if (estimator->mode.anchored && estimator->ages.flow < DECK_TIMEOUT) {
        const float room = greater(1.0f - ekf->covariance[FLOW_SCALE][FLOW_SCALE], 0.0f);
        drift->added[FLOW_SCALE] = elapsed * room * square(FLOW_SCALE_DRIFT);
    }
}

static void drift_stopped(cfuwb_ekf_t *ekf, const cfuwb_inertial_t *inertial, float elapsed)
{
    float(*const p)[CFUWB_STATES] = ekf->covariance;
    const float sd = lesser(sqrtf(p[X][X]) + ROAMING_SPEED * elapsed, CFUWB_ANYWHERE_SD);
    cfuwb_ekf_set_variance(ekf, X, 3, square(sd));
    const float noise = inertial->gyro_variance * lesser(inertial->period, 1.0f);
    const float bias_sd = sqrtf(p[GYRO_BIAS + 2][GYRO_BIAS + 2]);
    cfuwb_ekf_set_variance(ekf, YAW, 1,
                           square(sqrtf(p[YAW][YAW] + noise * elapsed) + bias_sd * elapsed));
}

void cfuwb_priors_drift(cfuwb_estimator_t *estimator, float elapsed)
{
    cfuwb_bank_t *bank = &estimator->bank;
    if (estimator->mode.current == CFUWB_MODE_STOPPED) {
        drift_stopped(&bank->hypotheses[0].ekf, &estimator->inertial, elapsed);
    } else if (estimator->settings.adaptive) {
        cfuwb_drift_t drift;
        cfuwb_priors_model_drift(estimator, &bank->hypotheses[0].ekf, elapsed, &drift);
        for (int i = 0; i < bank->count; i++) {
            cfuwb_ekf_drift(&bank->hypotheses[i].ekf, drift.kept, drift.added);
        }
    }
}
