#include "drag.h"

#include "../../filter/algebra.h"
#include "../tuning.h"
#include "../vehicle.h"

typedef struct {
    int axis;
    float accel;
    float white, lasting; /* variances */
    bool yaw_known, flying;
} reading_t;

/* m^2/s^4. Vibration drives the sensor beyond its range, by the square of its amplitude. That shows
 * as a rattle, or as a sideways force that no rotor makes. */
static float rectified_variance(const cfuwb_inertial_t *inertial)
{
    return square(RECTIFYING * (greater(inertial->shaking, 0.0f) + inertial->stray));
}

static float model_variance(const cfuwb_estimator_t *estimator)
{
    return greater(estimator->vehicle.drag_misfit, square(DRAUGHT));
}

vec3 cfuwb_drag_steady(cfuwb_estimator_t *estimator, const cfuwb_ekf_t *ekf, float dt)
{
    cfuwb_inertial_t *inertial = &estimator->inertial;
    inertial->stray = 0.0f;
    if (!estimator->settings.use_drag || estimator->vehicle.motion != CFUWB_FLYING) {
        return inertial->accel;
    }
    const vec3 airspeed = q_rotate(q_conjugate(ekf->attitude), ekf->velocity);
    const float unscale = 1.0f / (1.0f + ekf->accel_scale);
    const float x = (ekf->accel_bias.x - ekf->drag * airspeed.x) * unscale;
    const float y = (ekf->accel_bias.y - ekf->drag * airspeed.y) * unscale;
    float of_model = MODEL_TRUST * model_variance(estimator);
    if (estimator->vehicle.motors == CFUWB_MOTORS_ON) { /* or else it may be a hand's */
        inertial->stray = square(inertial->side_x - x) + square(inertial->side_y - y);
        of_model = lesser(of_model, MODEL_TRUST * square(GUST));
    }
    const float of_sensor = rectified_variance(inertial);
    const float share = of_sensor / (of_sensor + of_model);
    inertial->modelled += share * dt;
    inertial->unmodelled += share * of_model * GUST_TIME * dt;
    return v3(blend(inertial->accel.x, x, share), blend(inertial->accel.y, y, share),
              inertial->accel.z);
}

void cfuwb_drag_observe(const cfuwb_ekf_t *ekf, bool yaw_known, int axis, float accel,
                        cfuwb_observation_t *observation)
{
    const vec3 along = q_rotate(ekf->attitude, axis ? v3(0.0f, 1.0f, 0.0f) : v3(1.0f, 0.0f, 0.0f));
    const float airspeed = v3_dot(along, ekf->velocity);
    const float predicted = (axis ? ekf->accel_bias.y : ekf->accel_bias.x) - ekf->drag * airspeed;
    const float innovation = accel * (1.0f + ekf->accel_scale) - predicted;
    cfuwb_observation_begin(observation, innovation, v3(0.0f, 0.0f, 0.0f));
    cfuwb_observation_add(observation, CFUWB_STATE_ACCEL_BIAS + axis, 1.0f);
    cfuwb_observe_body_velocity(observation, ekf, v3_scale(along, -ekf->drag), yaw_known);
    if (yaw_known) {
        cfuwb_observation_add(observation, CFUWB_STATE_DRAG, -airspeed * cfuwb_motion(ekf));
    }
    cfuwb_ekf_project(ekf, observation);
}

static void model(const cfuwb_ekf_t *ekf, const void *measurement, cfuwb_observation_t *observation,
                  cfuwb_noise_t *noise)
{
    const reading_t *reading = measurement;
    cfuwb_drag_observe(ekf, reading->yaw_known, reading->axis, reading->accel, observation);
    /* A vehicle that does not fly is only compared with the model, by a gate that nothing passes.
     * Every hypothesis pays the same cost there. */
    *noise = (cfuwb_noise_t){reading->white + reading->lasting,
                             reading->white + DRAG_SHARERS * reading->lasting,
                             reading->flying ? 3.0f : 1e-6f, 0};
}

void cfuwb_drag_fuse(cfuwb_estimator_t *estimator)
{
    const cfuwb_window_t *window = &estimator->inertial.window;
    if (!estimator->settings.use_drag || estimator->mode.current == CFUWB_MODE_STOPPED ||
        window->count == 0.0f || cfuwb_is_standing(estimator)) {
        return;
    }
    const float shaking = rectified_variance(&estimator->inertial);
    const float white =
        estimator->inertial.accel_variance / window->count + RECTIFIED_SHARERS * shaking;
    reading_t reading = {0,
                         window->accel.x,
                         white,
                         model_variance(estimator),
                         estimator->heading.source,
                         estimator->vehicle.motion == CFUWB_FLYING};
    /* Until the yaw is known the drag may point anywhere. All hypotheses get the leader's noise, or
     * the slowest would seem the likeliest. */
    const cfuwb_ekf_t *leader = &estimator->bank.hypotheses[0].ekf;
    if (!reading.yaw_known) {
        reading.lasting += square(leader->drag) * v3_norm2(leader->velocity);
    }
    cfuwb_status_t x, y;
    cfuwb_fuse(estimator, model, &reading, &x);
    reading.axis = 1;
    reading.accel = window->accel.y;
    cfuwb_fuse(estimator, model, &reading, &y);

    /* What the filter's own doubt and the sensor's noise explain is no fault of the model. */
    const float missed = 0.5f * (square(x.innovation) + square(y.innovation));
    const float unexplained = missed - (x.variance - reading.lasting);
    float *misfit = &estimator->vehicle.drag_misfit;
    *misfit = blend(*misfit, clamp(unexplained, -1.0f, 1.0f), DRAG_MEMORY);
    for (int i = 0; i < estimator->bank.count; i++) {
        cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[i].ekf;
        ekf->drag = clamp(ekf->drag, 0.0f, 1.0f);
    }
}
