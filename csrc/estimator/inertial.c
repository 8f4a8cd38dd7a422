#include "inertial.h"

#include "../filter/compact.h"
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
         * sampling rate. Both are error. A difference holds the noise twice, on three axes. */
        const float accel_step = v3_norm2(v3_sub(*accel, inertial->accel)) * (1.0f / 6.0f);
        const float gyro_step = v3_norm2(v3_sub(*gyro, inertial->gyro)) * (1.0f / 6.0f);
        const float weight = inertial->period / (inertial->period + NOISE_MEMORY);
        inertial->accel_variance = blend(inertial->accel_variance, accel_step, weight);
        inertial->gyro_variance = blend(inertial->gyro_variance, gyro_step, weight);
        inertial->unchanged =
            (uint16_t)(inertial->unchanged << 1 | (accel_step + gyro_step == 0.0f));
    } else {
        inertial->accel_variance = square(settings->accel_noise);
        inertial->gyro_variance = square(settings->gyro_noise);
        inertial->started = true;
    }
    inertial->accel = *accel;
    inertial->gyro = *gyro;
    inertial->age = 0.0f;
}

void cfuwb_inertial_wait(cfuwb_inertial_t *inertial, const cfuwb_ekf_t *ekf, float dt)
{
    inertial->age += dt;
    if (inertial->age > LONGEST_HOLD) {
        mat3 r;
        cfuwb_matrix(&r, &ekf->attitude);
        inertial->accel = v3_scale(r.z, CFUWB_GRAVITY / (1.0f + ekf->accel_scale));
        inertial->gyro = ekf->gyro_bias;
        inertial->accel_variance = square(UNSEEN_ACCEL);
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
    cfuwb_turn(&ekf->attitude, force.y * weight, -force.x * weight, 0.0f);
}

void cfuwb_inertial_flush(cfuwb_inertial_t *inertial, const cfuwb_settings_t *settings,
                          cfuwb_interval_t *interval)
{
    /* A sample's error lasts until the next sample, so a slow IMU is a noisy one. */
    const float lasting = lesser(greater(inertial->period, inertial->age), LONGEST_HOLD);
    float accel_density = inertial->accel_variance * lasting;
    float gyro_density = inertial->gyro_variance * lasting;
    if (settings->adaptive) {
        accel_density += square(settings->accel_floor);
        gyro_density += square(settings->gyro_floor);
    }
    interval->duration = inertial->duration;
    interval->impulse = inertial->impulse;
    interval->velocity_variance = accel_density * inertial->duration;
    interval->attitude_variance = gyro_density * inertial->duration;
    interval->yaw_blindness = 0.0f;
    inertial->duration = 0.0f;
    inertial->impulse = v3(0.0f, 0.0f, 0.0f);
}
