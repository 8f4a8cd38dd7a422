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
    CFUWB_STATE_ACCEL_BIAS = 14,   /* m/s^2, body */
    CFUWB_STATE_DRAG = 17,         /* 1/s */
    CFUWB_STATE_GROUND = 18,       /* m */
    CFUWB_STATE_FLOW_SCALE = 19,   /* 1 */
    CFUWB_STATE_ANCHOR_BIAS = 20,  /* m */
    CFUWB_ANCHOR_BIASES = 8,
    CFUWB_STATES = 28 /* the update takes four rows at a time */
};

typedef struct {
    cfuwb_vec3_t position; /* m, world */
    cfuwb_vec3_t velocity; /* m/s, world */
    cfuwb_quat_t attitude;
    cfuwb_vec3_t gyro_bias;  /* rad/s, taken off the gyro */
    float accel_scale;       /* the accelerometer is multiplied by 1 + this */
    float range_offset;      /* m, by which every range reads long */
    cfuwb_vec3_t accel_bias; /* m/s^2, taken off the accelerometer once it is scaled */
    float drag;              /* 1/s: the rotors' sideways force for each m/s of airspeed */
    float ground;            /* m, z of whatever lies under the vehicle */
    float flow_scale;        /* optical flow reads 1 + this times the truth */
    float anchor_bias[CFUWB_ANCHOR_BIASES]; /* m, by which one anchor reads long besides */
    /* Only the upper triangle holds values, so P cannot lose its symmetry. */
    float covariance[CFUWB_STATES][CFUWB_STATES];
    int32_t states; /* CFUWB_PAPER_STATES or CFUWB_STATES */
} cfuwb_ekf_t;

/* What F and Q are made of, over one IMU sample or summed over several. */
typedef struct {
    float duration;          /* s */
    cfuwb_vec3_t impulse;    /* m/s, world: the integral of the specific force */
    float velocity_variance; /* m^2/s^2 that accelerometer noise adds on x and on y */
    float climb_variance;    /* the same on z */
    float attitude_variance; /* rad^2 that gyro noise adds about each axis */
    float yaw_blindness;     /* 0 to 1: how much of its yaw column the extended F leaves out */
    float modelled;          /* 0 to 1: how far drag stood in for the sideways accelerometers */
} cfuwb_interval_t;

enum { CFUWB_MOST_ENTRIES = 10 };

/* One scalar measurement, linearised but not yet fused, so that the caller can judge it. */
typedef struct {
    float innovation;         /* measured minus predicted */
    cfuwb_vec3_t by_position; /* H on the position */
    int32_t count;            /* of the other entries of H that are not zero */
    uint8_t rows[CFUWB_MOST_ENTRIES];
    float jacobian[CFUWB_MOST_ENTRIES];
    float variance;                       /* H P H^T, without the measurement's noise */
    float cross_covariance[CFUWB_STATES]; /* P H^T */
} cfuwb_observation_t;

/* At rest at the given pose, with zero covariance. */
void cfuwb_ekf_init(cfuwb_ekf_t *ekf, int states, cfuwb_vec3_t position, cfuwb_quat_t attitude);

/* Gives `count` states from `first` this variance, and no correlation with any other. */
void cfuwb_ekf_set_variance(cfuwb_ekf_t *ekf, int first, int count, float variance);

/* Adds this variance to each of `count` states from `first`. */
void cfuwb_ekf_widen(cfuwb_ekf_t *ekf, int first, int count, float variance);

/* Gives state `row` the error of the earlier state `like`, and one of this variance besides. */
void cfuwb_ekf_tie(cfuwb_ekf_t *ekf, int row, int like, float variance);

/* Predicts with a diagonal F and Q, which are `kept` and `added`. Only anchors' biases may fade. */
void cfuwb_ekf_drift(cfuwb_ekf_t *ekf, const float *kept, const float *added);

/* P <- P + factor v v^T */
void cfuwb_ekf_add_outer(cfuwb_ekf_t *ekf, const float *v, float factor);

/* The error vector that leads from the state of `origin` to that of `ekf`. */
void cfuwb_ekf_difference(const cfuwb_ekf_t *ekf, const cfuwb_ekf_t *origin, float *error);

/* Gives it the mean and covariance of a mixture in which `other` has this share. It uses
 * `difference` for CFUWB_STATES numbers. */
void cfuwb_ekf_merge(cfuwb_ekf_t *ekf, const cfuwb_ekf_t *other, float share, float *difference);

/* Takes the attitude and the horizontal motion of `other`. */
void cfuwb_ekf_adopt_level(cfuwb_ekf_t *ekf, const cfuwb_ekf_t *other);

/* False for NaN, for a variance that rounding has made negative, and for a runaway. */
bool cfuwb_ekf_is_sound(const cfuwb_ekf_t *ekf, float farthest);

/* Mirrors position and velocity in the plane through `point` with this unit normal. */
void cfuwb_ekf_mirror(cfuwb_ekf_t *ekf, cfuwb_vec3_t point, cfuwb_vec3_t normal);

/* The covariance of the three states from `first`. */
cfuwb_sym3_t cfuwb_ekf_block(const cfuwb_ekf_t *ekf, int first);

/* The paper's prediction. The variances are those of one accelerometer and one gyro sample. */
void cfuwb_ekf_predict(cfuwb_ekf_t *ekf, cfuwb_vec3_t accel, cfuwb_vec3_t gyro, float dt,
                       float accel_variance, float gyro_variance);

/* The prediction's two halves: the state, which returns the world specific force; and P. */
cfuwb_vec3_t cfuwb_ekf_integrate(cfuwb_ekf_t *ekf, cfuwb_vec3_t accel, cfuwb_vec3_t gyro, float dt);
void cfuwb_ekf_propagate(cfuwb_ekf_t *ekf, const cfuwb_interval_t *interval);

/* errors <- F errors, for `count` error vectors. */
void cfuwb_ekf_transition(const cfuwb_ekf_t *ekf, const cfuwb_interval_t *interval,
                          float (*errors)[CFUWB_STATES], int count);

/* An observation is begun, given the other entries of its H one by one, and then projected, which
 * fills in `variance` and `cross_covariance`. */
void cfuwb_observation_begin(cfuwb_observation_t *observation, float innovation,
                             cfuwb_vec3_t by_position);
void cfuwb_observation_add(cfuwb_observation_t *observation, int row, float h);
void cfuwb_ekf_project(const cfuwb_ekf_t *ekf, cfuwb_observation_t *observation);

/* All three steps, for the paper's range, and for a direct measurement of one row. */
void cfuwb_ekf_observe_range(const cfuwb_ekf_t *ekf, cfuwb_vec3_t anchor, float range,
                             cfuwb_observation_t *observation);
void cfuwb_ekf_observe_state(const cfuwb_ekf_t *ekf, int row, float innovation,
                             cfuwb_observation_t *observation);

/* Adds `factor` times an error vector to the state. P follows only in the paper's filter. */
void cfuwb_ekf_correct(cfuwb_ekf_t *ekf, const float *error, float factor);

/* What a measurement takes off P. */
void cfuwb_ekf_shrink(cfuwb_ekf_t *ekf, const cfuwb_observation_t *observation,
                      float noise_variance);

/* The measurement update: both of these, with the attitude reset. */
void cfuwb_ekf_fuse(cfuwb_ekf_t *ekf, const cfuwb_observation_t *observation, float noise_variance);

#endif
