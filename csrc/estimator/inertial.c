#include "inertial.h"

#include <string.h>

#include "../filter/algebra.h"
#include "../filter/rotation.h"
#include "tuning.h"

#define GYRO_FULL_SCALE 34.5f /* rad/s: 2,000 degrees a second, less the bias */

void cfuwb_inertial_take(cfuwb_inertial_t *inertial, const cfuwb_settings_t *settings,
                         const vec3 *accel, const vec3 *gyro, float dt)
{
    inertial->period = inertial->age + dt;
    if (inertial->started && settings->measure_imu_noise) {
        /* Successive samples differ by their noise, and by whatever motion is too fast for the
         * sampling rate. Both are error. A difference holds the noise twice. */
        const vec3 step = v3_sub(*accel, inertial->accel);
        const float accel_step = (square(step.x) + square(step.y)) * 0.25f;
        const float thrust_step = square(step.z) * 0.5f;
        const float gyro_step = v3_norm2(v3_sub(*gyro, inertial->gyro)) * (1.0f / 6.0f);
        const float weight = inertial->period / (inertial->period + NOISE_MEMORY);
        inertial->accel_variance = blend(inertial->accel_variance, accel_step, weight);
        inertial->thrust_variance = blend(inertial->thrust_variance, thrust_step, weight);
        inertial->gyro_variance = blend(inertial->gyro_variance, gyro_step, weight);
        /* A rattle is slower than the samples, which the firmware has filtered. */
        const float quick = inertial->period / (inertial->period + RATTLE_TIME);
        const float dx = accel->x - inertial->side_x, dy = accel->y - inertial->side_y;
        inertial->side_x += quick * dx;
        inertial->side_y += quick * dy;
        const float shaking = 0.5f * (square(dx) + square(dy)) - accel_step;
        inertial->shaking = blend(inertial->shaking, shaking, quick);
    } else {
        inertial->accel_variance = inertial->thrust_variance = square(settings->accel_noise);
        inertial->gyro_variance = square(settings->gyro_noise);
        inertial->side_x = accel->x;
        inertial->side_y = accel->y;
        inertial->started = true;
    }
    const bool saturated = !v3_within(*gyro, GYRO_FULL_SCALE);
    if (saturated || inertial->spinning > 0.0f) {
        const float spun = saturated ? lesser(dt, 0.5f * TUMBLE_TIME) : -0.2f * dt;
        inertial->spinning = lesser(inertial->spinning + spun, 3.0f * TUMBLE_TIME);
    }
    inertial->accel = *accel;
    inertial->gyro = *gyro;
    inertial->age = 0.0f;

    cfuwb_window_t *open = &inertial->open;
    open->accel = v3_add(open->accel, *accel);
    open->gyro = v3_add(open->gyro, *gyro);
    open->accel_scatter += v3_norm2(v3_sub(*accel, inertial->window.accel));
    open->gyro_scatter += v3_norm2(v3_sub(*gyro, inertial->window.gyro));
    open->count += 1.0f;
}

void cfuwb_inertial_close_window(cfuwb_inertial_t *inertial)
{
    const cfuwb_window_t *open = &inertial->open;
    cfuwb_window_t *window = &inertial->window;
    window->count = open->count;
    if (open->count > 0.0f) {
        const float share = 1.0f / open->count;
        window->accel = v3_scale(open->accel, share);
        window->gyro = v3_scale(open->gyro, share);
        window->accel_scatter = open->accel_scatter * share * (1.0f / 3.0f);
        window->gyro_scatter = open->gyro_scatter * share * (1.0f / 3.0f);
    }
    memset(&inertial->open, 0, sizeof inertial->open);
}

void cfuwb_inertial_wait(cfuwb_inertial_t *inertial, const cfuwb_ekf_t *ekf, float dt)
{
    inertial->age += dt;
    if (inertial->age > LONGEST_HOLD) {
        const vec3 level = v3_madd(ekf->accel_bias, q_matrix(ekf->attitude).z, CFUWB_GRAVITY);
        inertial->accel = v3_scale(level, 1.0f / (1.0f + ekf->accel_scale));
        inertial->gyro = ekf->gyro_bias;
        inertial->accel_variance = inertial->thrust_variance = square(UNSEEN_ACCEL);
        inertial->gyro_variance = square(UNSEEN_RATE);
    }
}

void cfuwb_inertial_level(cfuwb_inertial_t *inertial, cfuwb_ekf_t *ekf, float dt)
{
    const vec3 held = ekf->position;
    const vec3 force = cfuwb_ekf_integrate(ekf, inertial->accel, inertial->gyro, dt);
    ekf->position = held;
    ekf->velocity = v3(0.0f, 0.0f, ekf->velocity.z * CLIMB_MEMORY / (CLIMB_MEMORY + dt));

    /* The mean of all samples at first, and of the latest ones later. */
    inertial->listened = lesser(inertial->listened + dt, LEVEL_MEMORY);
    const float weight = dt / (inertial->listened * greater(v3_norm(force), CFUWB_GRAVITY));
    const vec3 turn = v3(force.y * weight, -force.x * weight, 0.0f);
    ekf->attitude = cfuwb_rotation_turn(ekf->attitude, turn);
}

void cfuwb_inertial_flush(cfuwb_inertial_t *inertial, const cfuwb_settings_t *settings,
                          const cfuwb_ekf_t *ekf, cfuwb_interval_t *interval)
{
    /* A sample's error lasts until the next sample, so a slow IMU is a noisy one. */
    const float lasting = lesser(greater(inertial->period, inertial->age), LONGEST_HOLD);
    float accel_density = inertial->accel_variance * lasting;
    float thrust_density = inertial->thrust_variance * lasting;
    float gyro_density = inertial->gyro_variance * lasting;
    if (settings->adaptive) {
        accel_density += square(settings->accel_floor);
        thrust_density += square(settings->accel_floor);
        gyro_density += square(settings->gyro_floor);
    }
    interval->duration = inertial->duration;
    interval->modelled = inertial->modelled / inertial->duration;
    accel_density += inertial->unmodelled / inertial->duration;
    const float upright = square(q_matrix(ekf->attitude).z.z);
    const float excess = thrust_density - accel_density;
    interval->velocity_variance =
        (accel_density + 0.5f * (1.0f - upright) * excess) * inertial->duration;
    interval->climb_variance = (accel_density + upright * excess) * inertial->duration;
    interval->attitude_variance = gyro_density * inertial->duration;
    interval->yaw_blindness = 0.0f;
    inertial->duration = inertial->modelled = inertial->unmodelled = 0.0f;
}
