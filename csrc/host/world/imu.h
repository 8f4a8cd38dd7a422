/* The IMU's chip, the barometer beside it, and the low-pass filters that the firmware adds.
 * All chance comes in from the caller, so that two flights can share the same errors. */
#ifndef CFUWB_HOST_IMU_H
#define CFUWB_HOST_IMU_H

#include "quadrotor.h"

typedef struct {
    cfuwb_vec3_t accel; /* m/s^2, body */
    cfuwb_vec3_t gyro;  /* rad/s, body */
} cfuwb_imu_sample_t;

typedef struct {
    cfuwb_imu_sample_t always;
    cfuwb_imu_sample_t shaking; /* at hover thrust, and in proportion to the thrust */
    float height;               /* m, of the barometer */
} cfuwb_imu_error_t;

typedef struct {
    const cfuwb_imu_error_t *errors; /* used in turn, and then from the start again */
    uint32_t count;
    float rate; /* errors a second */
} cfuwb_imu_t;

/* What the chip reads with this error, or with the one that is due at the time `ms`. */
cfuwb_imu_sample_t cfuwb_imu_sense(const cfuwb_imu_error_t *error, const cfuwb_quadrotor_t *body);
cfuwb_imu_sample_t cfuwb_imu_read(const cfuwb_imu_t *imu, const cfuwb_quadrotor_t *body,
                                  uint32_t ms);

/* The height in m that the barometer shows, on the scale of the world's z. */
float cfuwb_imu_height(const cfuwb_imu_t *imu, const cfuwb_quadrotor_t *body, uint32_t ms);

/* A second-order Butterworth filter, as two integrators. */
typedef struct {
    cfuwb_vec3_t slope, level;
    float gain;
} cfuwb_low_pass_t;

typedef struct {
    cfuwb_low_pass_t accel, gyro;
} cfuwb_imu_filter_t;

/* Settled on a level vehicle at rest. Samples come every `dt`, which must be under 6 ms. */
void cfuwb_imu_filter_start(cfuwb_imu_filter_t *filter, float dt);
cfuwb_imu_sample_t cfuwb_imu_filter(cfuwb_imu_filter_t *filter, cfuwb_imu_sample_t raw);

#endif
