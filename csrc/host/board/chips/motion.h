/* What both platforms' inertial sensors are given. */
#ifndef CFUWB_BOARD_MOTION_H
#define CFUWB_BOARD_MOTION_H

#include "../timeline.h"

typedef struct {
    float accel[3]; /* g, on the body's axes */
    float gyro[3];  /* deg/s */
} motion_t;

/* A sensor has its own oscillator, so its samples drift against the processor's ticks. */
#define SAMPLE_PERIOD (MICROSECONDS(10003) / 10)

#endif
