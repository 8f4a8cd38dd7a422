/* A rigid-body quadrotor of a Crazyflie's size above a floor, with motor lag and drag. */
#ifndef CFUWB_HOST_QUADROTOR_H
#define CFUWB_HOST_QUADROTOR_H

#include "../../filter/types.h"

#define CFUWB_FULL_BATTERY 4.1f /* V */

/* N. The firmware's M1 to M4: front right, rear right, rear left, front left. */
typedef struct {
    float thrust[4];
} cfuwb_motors_t;

typedef struct {
    float mass;  /* kg */
    float drag;  /* 1/s across the rotors */
    float floor; /* m */
    uint8_t brushless;

    /* What may be wrong. Zero is nothing. */
    cfuwb_vec3_t wind;  /* m/s, world */
    cfuwb_vec3_t shake; /* m/s^2, body: what the accelerometer reads off at hover thrust */
    float weakness;     /* the share of its thrust that M1 lacks */
    float discharge;    /* V by which the battery is below CFUWB_FULL_BATTERY */

    cfuwb_vec3_t position; /* m, world */
    cfuwb_vec3_t velocity; /* m/s, world */
    cfuwb_quat_t attitude;
    cfuwb_vec3_t rate;           /* rad/s, body: what a perfect gyro reads */
    cfuwb_vec3_t specific_force; /* m/s^2, body: what a perfect accelerometer reads */
    cfuwb_motors_t motors;
    float impact; /* m/s: the hardest touchdown so far */
    uint8_t on_floor;
    uint8_t held; /* as in a hand: it does not move */
} cfuwb_quadrotor_t;

/* Level and at rest, without its IMU noticing: with the motors off, or at hover thrust. */
void cfuwb_quadrotor_place(cfuwb_quadrotor_t *vehicle, cfuwb_vec3_t position, float yaw);
void cfuwb_quadrotor_hover(cfuwb_quadrotor_t *vehicle, cfuwb_vec3_t position, float yaw);

/* `dt` should be 10 ms at most. */
void cfuwb_quadrotor_step(cfuwb_quadrotor_t *vehicle, cfuwb_motors_t command, float dt);

/* N, of one motor at so many volts. */
float cfuwb_quadrotor_thrust(const cfuwb_quadrotor_t *vehicle, float volts);

/* The motors' thrust over the weight. */
float cfuwb_quadrotor_effort(const cfuwb_quadrotor_t *vehicle);

/* How much the floor disturbs its antenna: 1 where it stands, and 0 from 0.3 m up. */
float cfuwb_quadrotor_lowness(const cfuwb_quadrotor_t *vehicle);

/* The brushed thrusts for this force (N) along body z, and this angular acceleration (rad/s^2). */
cfuwb_motors_t cfuwb_quadrotor_mix(float force, cfuwb_vec3_t angular_acceleration);

#endif
