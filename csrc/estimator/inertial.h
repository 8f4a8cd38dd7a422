/* The IMU as the filter's input: its last sample, its recent mean, and how noisy it is. */
#ifndef CFUWB_INERTIAL_H
#define CFUWB_INERTIAL_H

#include "../filter/ekf.h"
#include "settings.h"

/* The samples of about a tenth of a second. */
typedef struct {
    cfuwb_vec3_t accel, gyro;          /* their means */
    float accel_scatter, gyro_scatter; /* mean squares on one axis, about the means before */
    float count;
} cfuwb_window_t;

typedef struct {
    cfuwb_vec3_t accel, gyro; /* the last sample, held until the next */
    float age;                /* s since that sample */
    float period;             /* s between the last two */
    float listened;           /* s for which the tilt has followed the accelerometer */
    float stray;    /* m^2/s^4, the squared sideways force beyond drag, while the motors run */
    float spinning; /* s that the gyro has lately been beyond its scale */
    float accel_variance;  /* m^2/s^4 of one sample on body x or y */
    float thrust_variance; /* the same on body z, which often shakes far more, or far less */
    float gyro_variance;   /* rad^2/s^2 */
    float side_x, side_y;  /* m/s^2, the sideways accelerometers without their shaking */
    float shaking;         /* m^2/s^4, the variance of that shaking, less the white noise's */
    float duration;        /* s not yet in the covariance */
    float modelled;        /* s of those for which drag stood in for the sideways force */
    float unmodelled;      /* m^2/s^2, the variance of velocity that this has cost */
    cfuwb_window_t window; /* the last whole one */
    cfuwb_window_t open;   /* the sums toward the next */
    uint8_t started;       /* there has been a sample */
} cfuwb_inertial_t;

/* A new sample, `dt` after the last call to this or to cfuwb_inertial_wait. */
void cfuwb_inertial_take(cfuwb_inertial_t *inertial, const cfuwb_settings_t *settings,
                         const cfuwb_vec3_t *accel, const cfuwb_vec3_t *gyro, float dt);

void cfuwb_inertial_close_window(cfuwb_inertial_t *inertial);

/* Time passes with no sample. */
void cfuwb_inertial_wait(cfuwb_inertial_t *inertial, const cfuwb_ekf_t *ekf, float dt);

/* While there is no position: the attitude follows the gyro, and its tilt the accelerometer.
 * The rate of climb is kept up too, since a vehicle that is lost descends by it. */
void cfuwb_inertial_level(cfuwb_inertial_t *inertial, cfuwb_ekf_t *ekf, float dt);

/* Hands over the time not yet in the covariance, with its noise. It leaves the impulse alone. */
void cfuwb_inertial_flush(cfuwb_inertial_t *inertial, const cfuwb_settings_t *settings,
                          const cfuwb_ekf_t *ekf, cfuwb_interval_t *interval);

#endif
