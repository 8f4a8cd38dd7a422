#include "drag.h"

#include "../../filter/algebra.h"
#include "aid.h"
#include "rest.h"

static const float DRAUGHT = 0.04f;   /* m/s^2 that moving air and the airframe leave unexplained */
static const float WINDOWS = 30.0f;   /* for which such an error lasts */
static const float NO_FLIGHT = 0.35f; /* m/s^2 of misfit at which the model is not used at all */
static const float SHAKING_SHARE = 0.1f; /* of the vibration's variance that a mean keeps */
static const float MOST_DRAG = 1.0f;     /* 1/s */
static const float MISFIT_MEMORY = 0.1f; /* the weight of one window */

typedef struct {
    int axis;
    float accel;
    float white, lasting; /* variances */
    bool fits;
} reading_t;

void cfuwb_drag_observe(const cfuwb_hypothesis_t *hypothesis, int axis, float accel,
                        cfuwb_observation_t *observation)
{
    const cfuwb_ekf_t *ekf = &hypothesis->ekf;
    const vec3 along = q_rotate(ekf->attitude, axis ? v3(0.0f, 1.0f, 0.0f) : v3(1.0f, 0.0f, 0.0f));
    const float airspeed = v3_dot(along, ekf->velocity);
    const float predicted = (axis ? ekf->accel_bias.y : ekf->accel_bias.x) - ekf->drag * airspeed;
    const float innovation = accel * (1.0f + ekf->accel_scale) - predicted;
    cfuwb_observation_begin(observation, innovation, v3(0.0f, 0.0f, 0.0f));
    cfuwb_observation_add(observation, CFUWB_STATE_ACCEL_BIAS + axis, 1.0f);
    cfuwb_observe_body_velocity(observation, hypothesis, v3_scale(along, -ekf->drag));
    if (hypothesis->heading.known) {
        cfuwb_observation_add(observation, CFUWB_STATE_DRAG, -airspeed * cfuwb_motion(ekf));
    }
    cfuwb_ekf_project(ekf, observation);
}

static void model(const cfuwb_hypothesis_t *hypothesis, const void *measurement,
                  cfuwb_observation_t *observation, cfuwb_noise_t *noise)
{
    const reading_t *reading = measurement;
    cfuwb_drag_observe(hypothesis, reading->axis, reading->accel, observation);
    noise->variance = reading->white + reading->lasting;
    noise->discounted = reading->white + WINDOWS * reading->lasting;
    noise->backlog = 0;
    noise->sigmas = reading->fits ? 3.0f : 1e-6f;
}

void cfuwb_drag_fuse(cfuwb_estimator_t *estimator)
{
    const cfuwb_window_t *window = &estimator->inertial.window;
    if (!estimator->settings.use_drag || estimator->monitor.footing == CFUWB_STOPPED ||
        window->count == 0.0f || cfuwb_rest_holds(estimator)) {
        return;
    }
    const float misfit = estimator->drag_misfit;
    const float white =
        estimator->inertial.accel_variance / window->count + SHAKING_SHARE * window->side_shaking;
    reading_t reading = {0, window->accel.x, white, greater(misfit - white, square(DRAUGHT)),
                         misfit - white < square(NO_FLIGHT)};
    /* Until the yaw is known the drag may point anywhere. All hypotheses get the leader's noise, or
     * the slowest would seem the likeliest. */
    const cfuwb_hypothesis_t *leader = estimator->bank.hypotheses;
    if (!leader->heading.known) {
        const vec3 *v = &leader->ekf.velocity;
        reading.lasting += square(leader->ekf.drag) * (square(v->x) + square(v->y));
    }
    cfuwb_status_t x, y;
    cfuwb_bank_update(&estimator->bank, model, &reading, &x);
    reading.axis = 1;
    reading.accel = window->accel.y;
    cfuwb_bank_update(&estimator->bank, model, &reading, &y);

    /* What the filter's own doubt explains is no fault of the model. */
    const float explained = x.variance - square(x.noise);
    const float missed =
        lesser(0.5f * (square(x.innovation) + square(y.innovation)) - explained, 4.0f);
    estimator->drag_misfit = blend(misfit, missed, MISFIT_MEMORY);
    for (int i = 0; i < estimator->bank.count; i++) {
        cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[i].ekf;
        ekf->drag = clamp(ekf->drag, 0.0f, MOST_DRAG);
    }
}
