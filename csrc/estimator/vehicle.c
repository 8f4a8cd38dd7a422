#include "vehicle.h"

#include "../filter/algebra.h"
#include "tuning.h"

static bool is_still(const cfuwb_estimator_t *estimator)
{
    const cfuwb_inertial_t *inertial = &estimator->inertial;
    const cfuwb_window_t *window = &inertial->window;
    const cfuwb_vehicle_t *vehicle = &estimator->vehicle;
    if (!estimator->settings.use_rest || vehicle->motors == CFUWB_MOTORS_ON || !window->count) {
        return false;
    }
    /* White noise is no motion. But unless the motors are known to be off, it may be theirs. */
    const float white = vehicle->motors == CFUWB_MOTORS_OFF ? 2.0f : 0.0f;
    const float accel = white * inertial->accel_variance, gyro = white * inertial->gyro_variance;
    /* A push too gentle to scatter the samples still moves their mean. */
    const float moved = v3_norm2(v3_sub(window->accel, vehicle->still_accel));
    return window->accel_scatter < square(STILL_ACCEL) + accel &&
           window->gyro_scatter < square(STILL_GYRO) + gyro &&
           v3_within(window->gyro, MOST_GYRO_BIAS) &&
           (vehicle->still_for == 0.0f ||
            moved < square(STILL_ACCEL) + 16.0f * accel / window->count);
}

/* Whether the filter knows of a speed or of a change in the climb, as in a smooth flight. */
static bool is_under_way(const cfuwb_estimator_t *estimator)
{
    enum { SCALE = CFUWB_STATE_ACCEL_SCALE, BIAS = CFUWB_STATE_ACCEL_BIAS + 2 };
    const cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[0].ekf;
    const sym3 p = cfuwb_ekf_block(ekf, CFUWB_STATE_VELOCITY);
    const float least = square(LEAST_SPEED), g = CFUWB_GRAVITY;
    const vec3 v = ekf->velocity;
    float sigmas2 =
        square(v.x) / (p.xx + least) + square(v.y) / (p.yy + least) + square(v.z) / (p.zz + least);
    if (estimator->vehicle.motors == CFUWB_MOTORS_UNKNOWN) {
        const float lift = v3_norm(estimator->inertial.window.accel) * (1.0f + ekf->accel_scale) -
                           ekf->accel_bias.z - g;
        const float doubt = g * g * ekf->covariance[SCALE][SCALE] -
                            2.0f * g * ekf->covariance[SCALE][BIAS] + ekf->covariance[BIAS][BIAS];
        sigmas2 += square(lift) / (fabsf(doubt) + square(STILL_ACCEL));
    }
    return sigmas2 > 9.0f;
}

void cfuwb_vehicle_review(cfuwb_estimator_t *estimator)
{
    cfuwb_vehicle_t *vehicle = &estimator->vehicle;
    if (!is_still(estimator)) {
        vehicle->still_for = 0.0f;
    } else if (vehicle->still_for >= 0.0f) {
        if (vehicle->still_for < REST_TIME) {
            vehicle->still_accel = estimator->inertial.window.accel;
        }
        vehicle->still_for += CFUWB_REVIEW_PERIOD;
    }
    const bool stood = cfuwb_is_standing(estimator);
    const bool stands = vehicle->still_for > REST_TIME && !is_under_way(estimator);
    const bool flies = vehicle->motors == CFUWB_MOTORS_UNKNOWN
                           ? vehicle->drag_misfit < square(CARRIED_FORCE)
                           : vehicle->motors == CFUWB_MOTORS_ON;
    vehicle->motion = stands ? CFUWB_STANDING : flies ? CFUWB_FLYING : CFUWB_CARRIED;
    vehicle->changed = stands != stood;
}

void cfuwb_vehicle_refute_rest(cfuwb_vehicle_t *vehicle) { vehicle->still_for = -1.0f; }
