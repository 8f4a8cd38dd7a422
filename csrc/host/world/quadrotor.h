/* A rigid-body quadrotor of a Crazyflie's size, with motor lag and drag, and its controller. */
#ifndef CFUWB_HOST_QUADROTOR_H
#define CFUWB_HOST_QUADROTOR_H

#include "../../filter/types.h"

/* N. Front right, rear right, rear left, front left. */
typedef struct {
    float thrust[4];
} cfuwb_motors_t;

typedef struct {
    cfuwb_vec3_t position; /* m, world */
    cfuwb_vec3_t velocity; /* m/s, world */
    cfuwb_quat_t attitude;
    cfuwb_vec3_t rate;           /* rad/s, body: what a perfect gyro reads */
    cfuwb_vec3_t specific_force; /* m/s^2, body: what a perfect accelerometer reads */
    cfuwb_motors_t motors;
} cfuwb_quadrotor_t;

typedef struct {
    cfuwb_vec3_t position, velocity, acceleration; /* world */
    float yaw;
} cfuwb_setpoint_t;

/* Level, at rest in the air, with the motors at hover thrust. */
void cfuwb_quadrotor_hover(cfuwb_quadrotor_t *vehicle, cfuwb_vec3_t position, float yaw);

/* Free flight over `dt`, which should be 10 ms at most. */
void cfuwb_quadrotor_step(cfuwb_quadrotor_t *vehicle, cfuwb_motors_t command, float dt);

/* The outer loop: the world specific force (m/s^2) that leads to the setpoint. */
cfuwb_vec3_t cfuwb_control_position(const cfuwb_setpoint_t *setpoint, cfuwb_vec3_t position,
                                    cfuwb_vec3_t velocity);

/* The inner loop: the motor commands that turn the thrust along `force`, facing `yaw`. */
cfuwb_motors_t cfuwb_control_attitude(cfuwb_vec3_t force, float yaw, cfuwb_quat_t attitude,
                                      cfuwb_vec3_t gyro);

#endif
