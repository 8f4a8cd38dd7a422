/* One vehicle of a simulated experiment: its body, its sensors, its estimator and its controller.
 * All chance comes in from the caller, so that two flights can share the same errors. */
#ifndef CFUWB_HOST_FLYER_H
#define CFUWB_HOST_FLYER_H

#include "../../estimator/estimator.h"
#include "flow_deck.h"
#include "imu.h"
#include "pid.h"

/* An anchor, as vehicles hear it. */
typedef struct {
    cfuwb_vec3_t position; /* m: where it is */
    cfuwb_vec3_t told;     /* m: where it says that it is */
    cfuwb_vec3_t told_sd;  /* m; zero unless that is its own estimate */
} cfuwb_beacon_t;

/* What one vehicle last heard of one beacon. */
typedef struct {
    float silence; /* s since */
    float error;   /* m, of that signal */
    uint8_t pairs; /* it can make a TDoA */
} cfuwb_signal_t;

typedef enum { CFUWB_TURN_SILENT, CFUWB_TURN_RANGE, CFUWB_TURN_TDOA } cfuwb_turn_result_t;

/* One turn of the radio. The caller gives the first group. */
typedef struct {
    int32_t step; /* the IMU sample that it follows */
    int32_t beacon;
    int32_t partner;   /* for TDoA; if that one is not heard, the next below it that is */
    float error;       /* m */
    float floor_error; /* m more on the floor */

    float value; /* m: the range, or the distance to the beacon less that to the partner */
    cfuwb_vec3_t position, partner_position; /* as told */
    float anchor_sd;                         /* m, of a range */
    uint8_t result;                          /* cfuwb_turn_result_t */
} cfuwb_radio_turn_t;

/* One poll of the Flow deck. The caller gives the step. */
typedef struct {
    int32_t step;
    cfuwb_deck_reading_t reading;
} cfuwb_deck_poll_t;

/* The caller sets the first group, and zeroes the rest. */
typedef struct {
    cfuwb_quadrotor_t body;
    cfuwb_estimator_t *estimator;
    const cfuwb_imu_error_t *imu_errors; /* one for each step */
    const cfuwb_flow_deck_t *deck;
    cfuwb_radio_turn_t *turns; /* these two by step */
    cfuwb_deck_poll_t *polls;
    cfuwb_signal_t *signals; /* one for each beacon */
    int turn_count, poll_count, beacon_count;
    float dt;        /* s, the IMU's period */
    float max_range; /* m; nothing is heard from farther */
    bool tdoa;       /* but an anchor that locates itself gives ranges, as in the hybrid mode */
    bool stock;      /* the stock PID flies it, and not the gentle controller */
    bool low_pass;   /* whether the estimator gets filtered samples, as the stock PID always does */

    cfuwb_imu_sample_t imu; /* what the estimator last got */
    cfuwb_estimate_t estimate;
    cfuwb_vec3_t rate; /* what the controller last got */
    cfuwb_imu_filter_t filter;
    cfuwb_pid_t pid;
    int next_turn, next_poll;
    bool motors_run;
} cfuwb_flyer_t;

/* Takes all the measurements of this step, and updates `estimate`. Steps count up from 0. */
void cfuwb_flyer_sense(cfuwb_flyer_t *flyer, int step, const cfuwb_beacon_t *beacons);

/* Flies for one step on that estimate. */
void cfuwb_flyer_move(cfuwb_flyer_t *flyer, const cfuwb_command_t *command);

#endif
