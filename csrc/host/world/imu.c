#include "imu.h"

#include "../../filter/algebra.h"
#include "../../filter/rotation.h"

static const float ACCEL_CUTOFF = 30.0f, GYRO_CUTOFF = 80.0f; /* Hz, as in Bitcraze's firmware */

cfuwb_imu_sample_t cfuwb_imu_sense(const cfuwb_imu_error_t *error, const cfuwb_quadrotor_t *body)
{
    const float effort = cfuwb_quadrotor_effort(body);
    const vec3 shaking = v3_add(error->shaking.accel, body->shake);
    return (cfuwb_imu_sample_t){
        v3_add(body->specific_force, v3_madd(error->always.accel, shaking, effort)),
        v3_add(body->rate, v3_madd(error->always.gyro, error->shaking.gyro, effort))};
}

static const cfuwb_imu_error_t *error_at(const cfuwb_imu_t *imu, uint32_t ms)
{
    return &imu->errors[(uint64_t)ms * (uint64_t)imu->rate / 1000u % imu->count];
}

cfuwb_imu_sample_t cfuwb_imu_read(const cfuwb_imu_t *imu, const cfuwb_quadrotor_t *body,
                                  uint32_t ms)
{
    return cfuwb_imu_sense(error_at(imu, ms), body);
}

float cfuwb_imu_height(const cfuwb_imu_t *imu, const cfuwb_quadrotor_t *body, uint32_t ms)
{
    /* The rotors press air against the ground, which reads as a dip. Sizes are of real logs. */
    const float dip = 2.5f, fades_by = 0.1f; /* m */
    const float cushion = clamp(1.0f - (body->position.z - body->floor) / fades_by, 0.0f, 1.0f);
    return body->position.z + error_at(imu, ms)->height -
           dip * cushion * cfuwb_quadrotor_effort(body);
}

/* The trapezoidal rule moves the cut-off, unless the gain is tan(pi cutoff dt). */
static cfuwb_low_pass_t settled_at(vec3 level, float cutoff, float dt)
{
    const quat half = cfuwb_rotation_exp(v3(2.0f * CFUWB_PI * cutoff * dt, 0.0f, 0.0f));
    return (cfuwb_low_pass_t){.level = level, .gain = half.x / half.w};
}

static vec3 low_pass(cfuwb_low_pass_t *filter, vec3 input)
{
    const float gain = filter->gain, damping = sqrtf(2.0f);
    const vec3 pull = v3_madd(filter->slope, v3_sub(input, filter->level), gain);
    const vec3 slope = v3_scale(pull, 1.0f / (1.0f + gain * (gain + damping)));
    const vec3 level = v3_madd(filter->level, slope, gain);
    filter->slope = v3_sub(v3_scale(slope, 2.0f), filter->slope);
    filter->level = v3_sub(v3_scale(level, 2.0f), filter->level);
    return level;
}

void cfuwb_imu_filter_start(cfuwb_imu_filter_t *filter, float dt)
{
    filter->accel = settled_at(v3(0.0f, 0.0f, CFUWB_GRAVITY), ACCEL_CUTOFF, dt);
    filter->gyro = settled_at(v3(0.0f, 0.0f, 0.0f), GYRO_CUTOFF, dt);
}

cfuwb_imu_sample_t cfuwb_imu_filter(cfuwb_imu_filter_t *filter, cfuwb_imu_sample_t raw)
{
    return (cfuwb_imu_sample_t){low_pass(&filter->accel, raw.accel),
                                low_pass(&filter->gyro, raw.gyro)};
}
