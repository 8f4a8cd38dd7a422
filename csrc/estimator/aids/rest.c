#include "rest.h"

#include "../../filter/algebra.h"
#include "../priors.h"
#include "standing.h"

enum { V = CFUWB_STATE_VELOCITY, GYRO_BIAS = CFUWB_STATE_GYRO_BIAS, WINDOWS_OF_REST = 2 };

/* A Crazyflie's IMU scatters by a fifth of these at rest, and by twice them or more in a hover. */
static const float STILL_ACCEL = 0.07f;    /* m/s^2 */
static const float STILL_GYRO = 0.01f;     /* rad/s */
static const float CALM_ACCEL = 0.3f;      /* m/s^2 */
static const float MOST_BIAS = 0.06f;      /* rad/s; any more is a turn */
static const float SPEED_SD = 0.01f;       /* m/s */
static const float RATE_SD = 0.001f;       /* rad/s */
static const float UNSEEN_SPEED_SD = 0.5f; /* m/s, of a vehicle that only seemed to rest */
static const float DISSENT = 0.2f;         /* an anchor's misfit */

typedef struct {
    int axis;
    float value, variance;
} reading_t;

bool cfuwb_rest_holds(const cfuwb_estimator_t *estimator)
{
    return estimator->rest.windows >= WINDOWS_OF_REST && !estimator->rest.refuted;
}

bool cfuwb_rest_is_pending(const cfuwb_estimator_t *estimator)
{
    /* The first window has none before it to be compared with. */
    return estimator->settings.adaptive && estimator->rest.reviews <= WINDOWS_OF_REST;
}

bool cfuwb_rest_is_calm(const cfuwb_estimator_t *estimator)
{
    return estimator->inertial.window.accel_scatter < square(CALM_ACCEL);
}

/* An IMU cannot feel a steady speed. Most anchors disagreeing shows one. */
static bool ranges_show_motion(const cfuwb_estimator_t *estimator)
{
    const cfuwb_layout_t *layout = &estimator->monitor.layout;
    int dissenters = 0;
    for (int i = 0; i < layout->count; i++) {
        dissenters += estimator->anchors.slots[layout->slots[i]].misfit > DISSENT;
    }
    return layout->count >= 3 && 2 * dissenters >= layout->count;
}

/* Whether the filter knows of a speed, as after a smooth start. */
static bool is_under_way(const cfuwb_ekf_t *ekf)
{
    return v3_norm2(ekf->velocity) > square(0.1f) + 9.0f * s3_trace(cfuwb_ekf_block(ekf, V));
}

void cfuwb_rest_review(cfuwb_estimator_t *estimator)
{
    const cfuwb_window_t *window = &estimator->inertial.window;
    cfuwb_rest_t *rest = &estimator->rest;
    cfuwb_bank_t *bank = &estimator->bank;
    const bool still =
        estimator->settings.use_rest && !rest->motors && window->count > 0.0f &&
        window->accel_scatter < square(STILL_ACCEL) && window->gyro_scatter < square(STILL_GYRO) &&
        v3_within(window->gyro, MOST_BIAS) &&
        (rest->windows == 0 || v3_distance(window->accel, rest->accel) < STILL_ACCEL);
    if (window->count > 0.0f && cfuwb_rest_is_pending(estimator)) {
        rest->reviews++;
    }
    const bool rested = rest->windows >= WINDOWS_OF_REST;
    if (!still) {
        rest->windows = rest->refuted = 0;
    } else if (rest->windows < WINDOWS_OF_REST) {
        rest->accel = window->accel;
        rest->windows++;
    } else if (!rest->refuted && ranges_show_motion(estimator)) {
        rest->refuted = true;
        for (int i = 0; i < bank->count; i++) {
            cfuwb_ekf_t *ekf = &bank->hypotheses[i].ekf;
            for (int axis = 0; axis < 3; axis++) {
                ekf->covariance[V + axis][V + axis] += square(UNSEEN_SPEED_SD);
                ekf->covariance[axis][axis] += square(0.2f);
            }
        }
    }
    if (rested != (rest->windows >= WINDOWS_OF_REST)) {
        for (int i = 0; i < bank->count; i++) {
            cfuwb_priors_motors(&bank->hypotheses[i].ekf, &estimator->settings);
        }
    }
}

static float component(const vec3 *a, int axis)
{
    return axis == 0 ? a->x : axis == 1 ? a->y : a->z;
}

static void velocity_model(const cfuwb_hypothesis_t *hypothesis, const void *measurement,
                           cfuwb_observation_t *observation, cfuwb_noise_t *noise)
{
    const int axis = *(const int *)measurement;
    const cfuwb_ekf_t *ekf = &hypothesis->ekf;
    cfuwb_ekf_observe_state(ekf, V + axis, -component(&ekf->velocity, axis), observation);
    *noise = (cfuwb_noise_t){square(5.0f * SPEED_SD), square(SPEED_SD), 3.0f, 0};
}

static void rate_model(const cfuwb_hypothesis_t *hypothesis, const void *measurement,
                       cfuwb_observation_t *observation, cfuwb_noise_t *noise)
{
    const reading_t *reading = measurement;
    const cfuwb_ekf_t *ekf = &hypothesis->ekf;
    const float innovation = reading->value - component(&ekf->gyro_bias, reading->axis);
    cfuwb_ekf_observe_state(ekf, GYRO_BIAS + reading->axis, innovation, observation);
    *noise = (cfuwb_noise_t){square(MOST_BIAS), reading->variance, 3.0f, 0};
}

static bool applies(const cfuwb_estimator_t *estimator)
{
    return cfuwb_rest_holds(estimator) && estimator->monitor.footing != CFUWB_STOPPED &&
           !is_under_way(&estimator->bank.hypotheses[0].ekf);
}

void cfuwb_rest_fuse_velocity(cfuwb_estimator_t *estimator)
{
    const bool rests = applies(estimator);
    for (int i = 0; i < estimator->bank.count && estimator->settings.use_rest; i++) {
        cfuwb_hypothesis_t *hypothesis = &estimator->bank.hypotheses[i];
        if (rests) {
            hypothesis->stance = CFUWB_RESTED;
            cfuwb_heading_restart(&hypothesis->heading); /* any sideways force was a bias */
        } else {
            cfuwb_standing_fuse(hypothesis);
        }
    }
    cfuwb_status_t status;
    for (int axis = 0; axis < 3 && applies(estimator); axis++) {
        cfuwb_bank_update(&estimator->bank, velocity_model, &axis, &status);
    }
}

void cfuwb_rest_fuse_rate(cfuwb_estimator_t *estimator)
{
    const cfuwb_window_t *window = &estimator->inertial.window;
    cfuwb_status_t status;
    for (int axis = 0; axis < 3 && applies(estimator); axis++) {
        const float variance = window->gyro_scatter / window->count + square(RATE_SD);
        const reading_t reading = {axis, component(&window->gyro, axis), variance};
        cfuwb_bank_update(&estimator->bank, rate_model, &reading, &status);
    }
}
