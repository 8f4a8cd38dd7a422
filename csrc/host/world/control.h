/* What a controller is told, and what it knows. Neither is ever the truth. */
#ifndef CFUWB_HOST_CONTROL_H
#define CFUWB_HOST_CONTROL_H

#include "quadrotor.h"

typedef enum { CFUWB_AXIS_FREE, CFUWB_AXIS_POSITION, CFUWB_AXIS_VELOCITY } cfuwb_axis_t;

/* What the commander asks for. All zero stops the motors. */
typedef struct {
    uint8_t horizontal, vertical, turning;         /* cfuwb_axis_t */
    uint8_t body_frame;                            /* the velocity turns with the heading */
    cfuwb_vec3_t position, velocity, acceleration; /* world */
    float roll, pitch;                             /* rad, where `horizontal` is free */
    float yaw, yaw_rate;                           /* rad, rad/s */
    float thrust;                                  /* of 65,535, where `vertical` is free */
    uint8_t full_state; /* to the firmware, another kind of setpoint than a position */
} cfuwb_command_t;

typedef struct {
    cfuwb_vec3_t position, velocity; /* world */
    cfuwb_quat_t attitude;
    cfuwb_vec3_t rate; /* rad/s, body */
} cfuwb_belief_t;

#endif
