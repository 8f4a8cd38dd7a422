/* The simulated experiment: a quadrotor flown on its own estimate, among anchors that may move.
 * All chance comes in from the caller, so that two flights can share the same noise. */
#ifndef CFUWB_HOST_CLOSED_LOOP_H
#define CFUWB_HOST_CLOSED_LOOP_H

#include "../../estimator/estimator.h"
#include "../planning/steering.h"
#include "flow_deck.h"
#include "imu.h"
#include "pid.h"

/* What carries an anchor: it follows a velocity command within its limits. */
typedef struct {
    cfuwb_vec3_t position, velocity, command;
    float height;           /* m to which it climbs before it is steered */
    float max_speed;        /* m/s */
    float max_acceleration; /* m/s^2 */
    float floor;            /* m; it stops there */
    float lag;              /* s by which it trails the command */
    float max_range;        /* m; its anchor is not heard from farther */
    float silence;          /* s since it was last heard */
    float error;            /* m, of that signal */
    uint8_t heard;          /* ever */
} cfuwb_carrier_t;

/* What happens in one IMU period. */
typedef struct {
    cfuwb_vec3_t position, velocity, acceleration; /* the setpoint */
    float lift_off; /* falls from 1 to 0 as the setpoint leaves the place estimated at take-off */
    cfuwb_imu_error_t imu_error;
} cfuwb_loop_input_t;

/* How things stand at its IMU sample. */
typedef struct {
    cfuwb_quadrotor_t truth;
    cfuwb_imu_sample_t imu;
    cfuwb_vec3_t setpoint;
    cfuwb_estimate_t estimate;
} cfuwb_loop_output_t;

/* One turn of the radio. The caller gives the first group. */
typedef struct {
    int32_t step; /* the IMU sample that it follows */
    int32_t carrier;
    int32_t partner;   /* for TDoA; if that one is not heard, the next below it that is */
    float error;       /* m */
    float floor_error; /* m more on the floor */

    float value; /* m: the range, or the distance to the carrier less that to the partner */
    cfuwb_vec3_t position, partner_position;
    uint8_t heard;
} cfuwb_loop_range_t;

/* One poll of the Flow deck. The caller gives the step. */
typedef struct {
    int32_t step;
    cfuwb_deck_reading_t reading;
} cfuwb_loop_poll_t;

typedef struct {
    cfuwb_quadrotor_t agent;
    cfuwb_estimator_t *estimator;
    cfuwb_carrier_t *carriers; /* the fixed anchors' first */
    int carrier_count;
    cfuwb_loop_range_t *ranges; /* by step */
    int range_count;
    bool tdoa;
    const cfuwb_flow_deck_t *deck;
    cfuwb_loop_poll_t *polls; /* by step */
    int poll_count;
    cfuwb_steering_t *steering; /* null leaves the mobile anchors where they are */
    float dt;                   /* s, the IMU's period */
    int steering_period;        /* in IMU periods */
    float patience;             /* s of silence after which an anchor counts as not heard */
    float yaw;                  /* rad, of the setpoint */
    int take_off;  /* the step at which the motors start; negative if the agent starts in the air */
    bool stock;    /* the stock PID flies it, and not the gentle controller */
    bool low_pass; /* whether the estimator gets filtered samples, as the stock PID always does */
    /* The rest is private. */
    cfuwb_imu_filter_t filter;
    cfuwb_pid_t pid;
    cfuwb_vec3_t misplaced; /* m from the first setpoint to the estimate at take-off */
    int next_range, next_poll;
    bool climbed; /* all carriers have reached their height */
} cfuwb_loop_t;

void cfuwb_carrier_step(cfuwb_carrier_t *carrier, float dt);

/* Flies `steps` IMU periods. `places` and `heard` get a row of all carriers at each steering step,
 * which comes after every steering period, and after the last IMU period. */
void cfuwb_loop_fly(cfuwb_loop_t *loop, int steps, const cfuwb_loop_input_t *inputs,
                    cfuwb_loop_output_t *outputs, cfuwb_vec3_t *places, bool *heard);

#endif
