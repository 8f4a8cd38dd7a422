#include "rest.h"

#include "../../filter/algebra.h"
#include "../tuning.h"
#include "../vehicle.h"

enum { V = CFUWB_STATE_VELOCITY, GYRO_BIAS = CFUWB_STATE_GYRO_BIAS };

typedef struct {
    int axis;
    float value, variance;
} reading_t;

static float component(const vec3 *a, int axis)
{
    return axis == 0 ? a->x : axis == 1 ? a->y : a->z;
}

static void velocity_model(const cfuwb_ekf_t *ekf, const void *measurement,
                           cfuwb_observation_t *observation, cfuwb_noise_t *noise)
{
    const int axis = *(const int *)measurement;
    cfuwb_ekf_observe_state(ekf, V + axis, -component(&ekf->velocity, axis), observation);
    *noise = (cfuwb_noise_t){square(LEAST_SPEED), square(REST_SPEED_SD), 3.0f, 0};
}

static void rate_model(const cfuwb_ekf_t *ekf, const void *measurement,
                       cfuwb_observation_t *observation, cfuwb_noise_t *noise)
{
    const reading_t *reading = measurement;
    const float innovation = reading->value - component(&ekf->gyro_bias, reading->axis);
    cfuwb_ekf_observe_state(ekf, GYRO_BIAS + reading->axis, innovation, observation);
    *noise = (cfuwb_noise_t){square(MOST_GYRO_BIAS), reading->variance, 3.0f, 0};
}

static bool applies(const cfuwb_estimator_t *estimator)
{
    return cfuwb_is_standing(estimator) && estimator->mode.current != CFUWB_MODE_STOPPED;
}

/* No filter runs to learn the accelerometer's scale, and a take-off may come without one. */
static void learn_scale_while_stopped(cfuwb_estimator_t *estimator)
{
    cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[0].ekf;
    const float felt = v3_norm(estimator->inertial.window.accel);
    const float expected = CFUWB_GRAVITY + ekf->accel_bias.z;
    const float scale = clamp(expected / (felt + 1e-3f) - 1.0f, -0.1f, 0.1f);
    ekf->accel_scale = blend(ekf->accel_scale, scale, CFUWB_REVIEW_PERIOD / REST_TIME);
}

void cfuwb_rest_fuse_velocity(cfuwb_estimator_t *estimator)
{
    if (applies(estimator)) {
        cfuwb_heading_restart(&estimator->heading); /* any sideways force was a bias */
        cfuwb_status_t status;
        for (int axis = 0; axis < 3; axis++) {
            cfuwb_fuse(estimator, velocity_model, &axis, &status);
        }
    } else if (cfuwb_is_standing(estimator) && estimator->vehicle.motors == CFUWB_MOTORS_OFF) {
        learn_scale_while_stopped(estimator);
    }
}

void cfuwb_rest_fuse_rate(cfuwb_estimator_t *estimator)
{
    const cfuwb_window_t *window = &estimator->inertial.window;
    cfuwb_status_t status;
    for (int axis = 0; axis < 3 && applies(estimator); axis++) {
        const float variance = window->gyro_scatter / window->count + square(REST_RATE_SD);
        const reading_t reading = {axis, component(&window->gyro, axis), variance};
        cfuwb_fuse(estimator, rate_model, &reading, &status);
    }
}
