/* The extended Kalman filter of the paper's section III. docs/mathematics.md derives it.
 *
 * The attitude error is kept on world axes, R = exp([d]x) R_ref. That is the paper's error turned
 * by R_ref, and the same filter, but d stands still between updates and its z part is the yaw
 * error.
 *
 * This layer is algebra alone: it trusts its input. estimator.h guards it. */
#ifndef CFUWB_EKF_H
#define CFUWB_EKF_H

#include "types.h"

/* Rows of the error state and of its covariance. */
enum {
    CFUWB_STATE_POSITION = 0, /* m, world */
    CFUWB_STATE_VELOCITY = 3, /* m/s, world */
    CFUWB_STATE_ATTITUDE = 6, /* rad, world */
    CFUWB_STATE_YAW = 8,
    CFUWB_PAPER_STATES = 9,
    CFUWB_STATE_GYRO_BIAS = 9,     /* rad/s, body */
    CFUWB_STATE_ACCEL_SCALE = 12,  /* 1 */
    CFUWB_STATE_RANGE_OFFSET = 13, /* m */
    CFUWB_STATES = 14
};

typedef struct {
    cfuwb_vec3_t position; /* m, world */
    cfuwb_vec3_t velocity; /* m/s, world */
    cfuwb_quat_t attitude;
    cfuwb_vec3_t gyro_bias; /* rad/s, taken off the gyro */
    float accel_scale;      /* the accelerometer is multiplied by 1 + this */
    float range_offset;     /* m, by which every range reads long */
    /* Only the upper triangle holds values, so P cannot lose its symmetry. */
    float covariance[CFUWB_STATES][CFUWB_STATES];
    int32_t states; /* CFUWB_PAPER_STATES or CFUWB_STATES */
} cfuwb_ekf_t;

/* What F and Q are made of, over one IMU sample or summed over several. */
typedef struct {
    float duration;          /* s */
    cfuwb_vec3_t impulse;    /* m/s, world: the integral of the specific force */
    float velocity_variance; /* m^2/s^2 that accelerometer noise adds on each axis */
    float attitude_variance; /* rad^2 that gyro noise adds about each axis */
    float yaw_blindness;     /* 0 to 1: how much of its yaw column the extended F leaves out */
} cfuwb_interval_t;

/* One scalar measurement, linearised but not yet fused, so that the caller can judge it. */
typedef struct {
    float innovation;           /* measured minus predicted */
    float variance;             /* H P H^T, without the measurement's noise */
    float spread[CFUWB_STATES]; /* P H^T */
} cfuwb_observation_t;

/* At rest at the given pose, with zero covariance. */
void cfuwb_ekf_init(cfuwb_ekf_t *ekf, int states, cfuwb_vec3_t position, cfuwb_quat_t attitude);

/* Gives `count` states from `first` this variance, and no correlation with any other. */
void cfuwb_ekf_set_variance(cfuwb_ekf_t *ekf, int first, int count, float variance);

/* The paper's prediction. The variances are those of one accelerometer and one gyro sample. */
void cfuwb_ekf_predict(cfuwb_ekf_t *ekf, cfuwb_vec3_t accel, cfuwb_vec3_t gyro, float dt,
                       float accel_variance, float gyro_variance);

/* The prediction's two halves: the state, which returns the world specific force; and P. */
cfuwb_vec3_t cfuwb_ekf_integrate(cfuwb_ekf_t *ekf, cfuwb_vec3_t accel, cfuwb_vec3_t gyro, float dt);
void cfuwb_ekf_propagate(cfuwb_ekf_t *ekf, const cfuwb_interval_t *interval);

/* errors <- F errors, for `count` error vectors. */
void cfuwb_ekf_transition(const cfuwb_ekf_t *ekf, const cfuwb_interval_t *interval,
                          float (*errors)[CFUWB_STATES], int count);

/* Returns the unit vector from the anchor to the vehicle, or zero if they coincide. */
cfuwb_vec3_t cfuwb_ekf_observe_range(const cfuwb_ekf_t *ekf, cfuwb_vec3_t anchor, float range,
                                     cfuwb_observation_t *observation);

/* A direct measurement of one row of the error state. */
void cfuwb_ekf_observe_state(const cfuwb_ekf_t *ekf, int row, float innovation,
                             cfuwb_observation_t *observation);

/* The measurement update, with the attitude reset. */
void cfuwb_ekf_fuse(cfuwb_ekf_t *ekf, const cfuwb_observation_t *observation, float noise_variance);

#endif
