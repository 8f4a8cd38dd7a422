/* The 1 kHz loop of a virtual Crazyflie: its IMU, the firmware module, the stock PID flying on the
 * module's output, and the quadrotor. */
#ifndef CFUWB_HOST_AIRFRAME_H
#define CFUWB_HOST_AIRFRAME_H

#include "../stand_in/firmware.h"
#include "flow_deck.h"
#include "imu.h"
#include "pid.h"

/* What the supervisor lets through to the controller. */
typedef enum { CFUWB_PASS_NOTHING, CFUWB_PASS_HEIGHT, CFUWB_PASS_ALL } cfuwb_passage_t;

typedef struct {
    cfuwb_firmware_t firmware;
    cfuwb_quadrotor_t body;
    cfuwb_imu_filter_t filter;
    cfuwb_command_t command; /* that the controller last got */
    cfuwb_pid_t pid;
    cfuwb_vec3_t accel, gyro;  /* g and deg/s: the last sample */
    cfuwb_deck_reading_t seen; /* the last distance, and the last flow */
    cfuwb_vec3_t aim;          /* deg: the roll, negated pitch and yaw that it steers for */
    float above_sea;           /* m, by the barometer */
    float floor;               /* m, where no furniture stands */
    uint32_t clock;            /* ms */
    uint32_t testing; /* ms of a propeller test that are left; the estimator is not called then */
    uint8_t passage;  /* cfuwb_passage_t */
    uint8_t low_pass; /* whether the module gets filtered samples, as the PID always does */
    uint8_t flow_disabled; /* the parameter motion.disable */
} cfuwb_airframe_t;

void cfuwb_airframe_boot(cfuwb_airframe_t *airframe, uint32_t clock, unsigned decks);

void cfuwb_airframe_advance(cfuwb_airframe_t *airframe, const cfuwb_imu_t *imu,
                            const cfuwb_flow_deck_t *deck, int milliseconds);

#endif
