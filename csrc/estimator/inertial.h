/* The IMU as the filter's input: its last sample, how noisy it is, and what it has added up to
 * since the covariance was last propagated. */
#ifndef CFUWB_INERTIAL_H
#define CFUWB_INERTIAL_H

#include "../filter/ekf.h"
#include "settings.h"

typedef struct {
    cfuwb_vec3_t accel, gyro; /* the last sample, held until the next */
    float age;                /* s since that sample */
    float period;             /* s between the last two */
    float listened;           /* s for which the tilt has followed the accelerometer */
    float accel_variance;     /* m^2/s^4 of one sample on one axis */
    float gyro_variance;      /* rad^2/s^2 */
    float duration;           /* s not yet in the covariance */
    cfuwb_vec3_t impulse;     /* m/s, world, over that time */
    uint8_t started;          /* there has been a sample */
    uint16_t unchanged;       /* a bit for each recent sample that equalled the one before */
} cfuwb_inertial_t;

/* A new sample, `dt` after the last call to this or to cfuwb_inertial_wait. */
void cfuwb_inertial_take(cfuwb_inertial_t *inertial, const cfuwb_settings_t *settings,
                         const cfuwb_vec3_t *accel, const cfuwb_vec3_t *gyro, float dt);

/* Time passes with no sample. */
void cfuwb_inertial_wait(cfuwb_inertial_t *inertial, const cfuwb_ekf_t *ekf, float dt);

/* While there is no position: the attitude follows the gyro, and its tilt the accelerometer.
 * The rate of climb is kept up too, since a vehicle that is lost descends by it. */
void cfuwb_inertial_level(cfuwb_inertial_t *inertial, cfuwb_ekf_t *ekf, float dt);

/* Hands over what has been added up, with its noise, and starts again. */
void cfuwb_inertial_flush(cfuwb_inertial_t *inertial, const cfuwb_settings_t *settings,
                          cfuwb_interval_t *interval);

#endif
