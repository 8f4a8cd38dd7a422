#include "standing.h"

#include "../../filter/algebra.h"

enum { V = CFUWB_STATE_VELOCITY, THRUST_BIAS = CFUWB_STATE_ACCEL_BIAS + 2 };
enum { WINDOWS_OF_A_LIFT = 6 }; /* what takes longer to reach LIFTED is the accelerometer's drift */

static const float START_SPEED_SD = 0.1f; /* m/s */
static const float GRAVITY_SD = 0.1f;     /* m/s^2 */
static const float CLIMB_SD = 0.02f;      /* m/s */
/* Deviations. The gate is narrow, so that a take-off escapes it before any of its speed is lost. */
static const float GATE = 0.8f;
static const float LIFTED = 0.1f, SLIDING = 0.2f; /* m/s */
static const float LOST_SPEED_SD = 0.05f;         /* m/s */
static const float LIFT_BIAS_SD = 0.04f;          /* m/s^2 */
static const float REFUTED = 12.0f; /* nats against a start on the floor that glides away */

void cfuwb_standing_presume(cfuwb_hypothesis_t *hypothesis, const cfuwb_window_t *window)
{
    cfuwb_ekf_t *ekf = &hypothesis->ekf;
    hypothesis->stance = CFUWB_PRESUMED_STANDING;
    ekf->velocity = v3(0.0f, 0.0f, 0.0f);
    cfuwb_ekf_set_variance(ekf, V, 3, square(START_SPEED_SD));
    if (window->count > 0.0f) {
        const float felt = (1.0f + ekf->accel_scale) * v3_norm(window->accel) - ekf->accel_bias.z;
        cfuwb_observation_t observation;
        cfuwb_observation_begin(&observation, CFUWB_GRAVITY - felt, v3(0.0f, 0.0f, 0.0f));
        cfuwb_observation_add(&observation, CFUWB_STATE_ACCEL_SCALE, CFUWB_GRAVITY);
        cfuwb_observation_add(&observation, THRUST_BIAS, -1.0f);
        cfuwb_ekf_project(ekf, &observation);
        const float variance = square(GRAVITY_SD) + window->thrust_shaking / window->count;
        cfuwb_ekf_fuse(ekf, &observation, variance);
    }
}

static bool slides(const cfuwb_ekf_t *ekf)
{
    const float variance = ekf->covariance[V][V] + ekf->covariance[V + 1][V + 1];
    return square(ekf->velocity.x) + square(ekf->velocity.y) > square(SLIDING) + 9.0f * variance;
}

void cfuwb_standing_fuse(cfuwb_hypothesis_t *hypothesis)
{
    cfuwb_ekf_t *ekf = &hypothesis->ekf;
    if (hypothesis->stance == CFUWB_FREE) {
        return;
    }
    if (slides(ekf) || fabsf(ekf->velocity.z) > LIFTED) {
        hypothesis->cost +=
            hypothesis->stance == CFUWB_PRESUMED_STANDING && slides(ekf) ? REFUTED : 0.0f;
        hypothesis->stance = CFUWB_FREE;
        /* The start of a gentle lift has passed for a bias, and full thrust shakes up another. */
        ekf->covariance[V + 2][V + 2] += square(LOST_SPEED_SD);
        ekf->covariance[THRUST_BIAS][THRUST_BIAS] += square(LIFT_BIAS_SD);
        return;
    }
    const bool level = square(ekf->velocity.z) < square(GATE) * ekf->covariance[V + 2][V + 2];
    if (level || ++hypothesis->lifting > WINDOWS_OF_A_LIFT) {
        hypothesis->lifting = 0;
        cfuwb_observation_t observation;
        cfuwb_ekf_observe_state(ekf, V + 2, -ekf->velocity.z, &observation);
        cfuwb_ekf_fuse(ekf, &observation, square(CLIMB_SD));
    }
}
