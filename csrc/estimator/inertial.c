#include "inertial.h"

#include <string.h>

#include "../filter/algebra.h"
#include "../filter/rotation.h"

static const float NOISE_MEMORY = 0.25f; /* s: short, as vibration starts with the motors */
static const float LEVEL_MEMORY = 2.0f;  /* s */
static const float CLIMB_MEMORY = 10.0f; /* s */
static const float LONGEST_HOLD = 0.3f;  /* s; an older sample says nothing of the present */
/* What a vehicle may do while its IMU is silent. */
static const float UNSEEN_ACCEL = 2.0f; /* m/s^2 */
static const float UNSEEN_RATE = 0.5f;  /* rad/s */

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
        inertial->unchanged =
            (uint16_t)(inertial->unchanged << 1 | (accel_step + thrust_step + gyro_step == 0.0f));
    } else {
        inertial->accel_variance = inertial->thrust_variance = square(settings->accel_noise);
        inertial->gyro_variance = square(settings->gyro_noise);
        inertial->started = true;
    }
    inertial->accel = *accel;
    inertial->gyro = *gyro;
    inertial->age = 0.0f;

    cfuwb_window_t *open = &inertial->open;
    open->accel = v3_add(open->accel, *accel);
    open->gyro = v3_add(open->gyro, *gyro);
    const vec3 away = v3_sub(*accel, inertial->window.accel);
    open->side_shaking += square(away.x) + square(away.y);
    open->thrust_shaking += square(away.z);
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
        const vec3 mean = v3_scale(open->accel, share), moved = v3_sub(mean, window->accel);
        const float side = open->side_shaking * share, thrust = open->thrust_shaking * share;
        window->accel = mean;
        window->gyro = v3_scale(open->gyro, share);
        window->accel_scatter = (side + thrust) * (1.0f / 3.0f);
        window->gyro_scatter = open->gyro_scatter * share * (1.0f / 3.0f);
        window->side_step = 0.5f * (square(moved.x) + square(moved.y));
        window->side_shaking = fabsf(0.5f * side - window->side_step);
        window->thrust_shaking = fabsf(thrust - square(moved.z));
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
    const float upright = square(q_matrix(ekf->attitude).z.z);
    const float excess = thrust_density - accel_density;
    interval->velocity_variance =
        (accel_density + 0.5f * (1.0f - upright) * excess) * inertial->duration;
    interval->climb_variance = (accel_density + upright * excess) * inertial->duration;
    interval->attitude_variance = gyro_density * inertial->duration;
    interval->yaw_blindness = 0.0f;
    inertial->duration = 0.0f;
}
