/* The simulated experiment: a quadrotor flown on its own estimate, among anchors that may move.
 * All chance comes in from the caller, so that two flights can share the same noise. */
#ifndef CFUWB_HOST_CLOSED_LOOP_H
#define CFUWB_HOST_CLOSED_LOOP_H

#include "../../estimator/estimator.h"
#include "quadrotor.h"
#include "../planning/steering.h"

/* What carries an anchor: it follows a velocity command within its limits. */
typedef struct {
    cfuwb_vec3_t position, velocity, command;
    float max_speed;        /* m/s */
    float max_acceleration; /* m/s^2 */
    float floor;            /* m; it stops there */
    float lag;              /* s by which it trails the command */
    float max_range;        /* m; its anchor is not heard from farther */
    float silence;          /* s since it was last heard */
} cfuwb_carrier_t;

/* What happens in one IMU period. */
typedef struct {
    cfuwb_setpoint_t setpoint;
    cfuwb_vec3_t accel_error, gyro_error;
    int32_t carrier; /* the one that is ranged to, or -1 */
    uint32_t anchor_id;
    float range_error; /* m */
} cfuwb_loop_input_t;

/* How things stand at its IMU sample. */
typedef struct {
    cfuwb_quadrotor_t truth;
    cfuwb_vec3_t accel, gyro;
    cfuwb_range_t range;
    uint8_t ranged; /* whether `range` was heard */
    cfuwb_estimate_t estimate;
} cfuwb_loop_output_t;

typedef struct {
    cfuwb_quadrotor_t agent;
    cfuwb_estimator_t *estimator;
    cfuwb_carrier_t *carriers; /* the fixed anchors' first */
    int carrier_count;
    cfuwb_steering_t *steering; /* null leaves the mobile anchors where they are */
    float floor;                /* m; it holds the agent up */
    float dt;                   /* s, the IMU's period */
    int steering_period;        /* in IMU periods */
    float patience;             /* s of silence after which an anchor counts as not heard */
} cfuwb_loop_t;

void cfuwb_carrier_step(cfuwb_carrier_t *carrier, float dt);

/* Flies `steps` IMU periods. `places` and `heard` get a row of all carriers at each steering step,
 * which comes after every steering period, and after the last IMU period. */
void cfuwb_loop_fly(cfuwb_loop_t *loop, int steps, const cfuwb_loop_input_t *inputs,
                    cfuwb_loop_output_t *outputs, cfuwb_vec3_t *places, bool *heard);

#endif
