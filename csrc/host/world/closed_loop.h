/* The simulated experiment: an agent flown on its own estimate, among anchors that may move. */
#ifndef CFUWB_HOST_CLOSED_LOOP_H
#define CFUWB_HOST_CLOSED_LOOP_H

#include "../planning/steering.h"
#include "flyer.h"

enum { CFUWB_MOST_FIXED = 64 };

/* What carries a mobile anchor under motion capture: it follows a command within its limits. */
typedef struct {
    cfuwb_vec3_t velocity, command; /* m/s */
    float height;                   /* m to which it climbs before it is steered */
} cfuwb_carrier_t;

/* The agent's setpoint in one IMU period. */
typedef struct {
    cfuwb_vec3_t position, velocity, acceleration;
    float lift_off; /* falls from 1 to 0 as the setpoint leaves the place estimated at take-off */
} cfuwb_loop_input_t;

/* How things stand at its IMU sample. */
typedef struct {
    cfuwb_quadrotor_t truth;
    cfuwb_imu_sample_t imu;
    cfuwb_vec3_t setpoint;
    cfuwb_estimate_t estimate;
} cfuwb_loop_output_t;

/* One anchor at one steering step. */
typedef struct {
    cfuwb_beacon_t beacon;
    uint8_t heard; /* by the agent */
    uint8_t phase; /* cfuwb_phase_t */
} cfuwb_loop_anchor_t;

/* The caller sets the first group, and zeroes the rest. */
typedef struct {
    cfuwb_flyer_t *agent;
    cfuwb_beacon_t *beacons; /* the fixed anchors first */
    int fixed_count, mobile_count;
    cfuwb_carrier_t *carriers;  /* one for each mobile anchor */
    cfuwb_flyer_t **flyers;     /* without motion capture, one of these too; else null */
    cfuwb_limits_t limits;      /* of the carriers */
    cfuwb_steering_t *steering; /* null leaves the mobile anchors where they are */
    int steering_period;        /* in IMU periods */
    float patience;             /* s of silence after which an anchor counts as not heard */
    float yaw;                  /* rad, of the agent's setpoint */
    int take_off; /* the step at which the motors start; negative if the agent starts in the air */
    int lead_in;  /* steps for which `flyers` have stood before the first */
    int airborne; /* the step by which it has climbed */

    cfuwb_vec3_t misplaced; /* m from the first setpoint to the estimate at take-off */
    bool flying;
    bool climbed; /* all carriers have reached their height */
} cfuwb_loop_t;

/* Flies `steps` IMU periods. `anchors` gets a row of all of them at each steering step, which comes
 * after every steering period, and after the last IMU period. */
void cfuwb_loop_fly(cfuwb_loop_t *loop, int steps, const cfuwb_loop_input_t *inputs,
                    cfuwb_loop_output_t *outputs, cfuwb_loop_anchor_t *anchors);

#endif
