/* A controller with the structure, gains and limits of the Crazyflie's stock PID (figures from
 * Bitcraze's firmware 2026.08): position, velocity, attitude and rate loops in cascade.
 * As there, angles are in degrees and thrust is in counts of 65,535. */
#ifndef CFUWB_HOST_PID_H
#define CFUWB_HOST_PID_H

#include "control.h"

typedef struct {
    float integral, last; /* of the error, and the last measurement */
} cfuwb_pid_memory_t;

typedef struct {
    float thrust_base; /* posCtlPid.thrustBase: the thrust with which it expects to hover */
    cfuwb_vec3_t aim;  /* the roll, pitch and yaw that it steers for */
    float thrust;
    /* The rest is private. */
    cfuwb_pid_memory_t position[3], velocity[3], angle[3], rate[3];
    cfuwb_motors_t motors;
    float outer_wait, inner_wait; /* s since those loops ran */
    uint32_t kind;                /* of the last command */
} cfuwb_pid_t;

void cfuwb_pid_start(cfuwb_pid_t *pid);

/* Call it every `dt`, of 4 ms at most. The outer loops run at 100 Hz, and the inner at 500. */
cfuwb_motors_t cfuwb_pid_control(cfuwb_pid_t *pid, const cfuwb_command_t *command,
                                 const cfuwb_belief_t *belief, float dt);

#endif
