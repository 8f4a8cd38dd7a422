/* The 1 kHz loop of a virtual Crazyflie: its IMU, the firmware module, a controller that flies on
 * the module's output, and the quadrotor above a floor. All chance comes in from the caller. */
#ifndef CFUWB_HOST_AIRFRAME_H
#define CFUWB_HOST_AIRFRAME_H

#include "../stand_in/firmware.h"
#include "quadrotor.h"

typedef enum { CFUWB_AXIS_FREE, CFUWB_AXIS_POSITION, CFUWB_AXIS_VELOCITY } cfuwb_axis_t;

/* What the commander asks for. All zero stops the motors. */
typedef struct {
    uint8_t horizontal, vertical, turning;         /* cfuwb_axis_t */
    uint8_t body_frame;                            /* the velocity turns with the heading */
    cfuwb_vec3_t position, velocity, acceleration; /* world */
    float roll, pitch;                             /* rad, where `horizontal` is free */
    float yaw, yaw_rate;                           /* rad, rad/s */
    float thrust;                                  /* g, where `vertical` is free */
} cfuwb_command_t;

/* IMU errors in SI units, used in turn and then from the start again. */
typedef struct {
    const cfuwb_vec3_t *accel, *gyro;
    uint32_t count;
    float rate; /* a second */
} cfuwb_imu_errors_t;

typedef struct {
    cfuwb_firmware_t firmware;
    cfuwb_quadrotor_t body;
    cfuwb_command_t command;
    cfuwb_vec3_t accel, gyro; /* g and deg/s: the last sample */
    cfuwb_vec3_t reference;   /* m: where a velocity command has led */
    cfuwb_vec3_t aim;         /* deg: the roll, negated pitch and yaw that it steers for */
    float heading;            /* rad: where a yaw rate has led */
    float floor;              /* m */
    float impact;             /* m/s: the hardest touchdown so far */
    uint32_t clock;           /* ms */
    uint8_t held, on_floor;
} cfuwb_airframe_t;

/* Puts it down level and at rest, without its IMU noticing. */
void cfuwb_airframe_place(cfuwb_airframe_t *airframe, cfuwb_vec3_t position, float yaw);

void cfuwb_airframe_advance(cfuwb_airframe_t *airframe, const cfuwb_imu_errors_t *errors,
                            int milliseconds);

#endif
