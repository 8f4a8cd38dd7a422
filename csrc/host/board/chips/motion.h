/* What the sensors are given. */
#ifndef CFUWB_BOARD_MOTION_H
#define CFUWB_BOARD_MOTION_H

#include "../../world/flow_deck.h"
#include "../timeline.h"

typedef struct {
    float accel[3]; /* g, on the body's axes */
    float gyro[3];  /* deg/s */
    float pressure; /* Pa */
} motion_t;

/* What the Flow deck looks at, and from where. */
typedef struct {
    const cfuwb_flow_deck_t *deck;
    const cfuwb_quadrotor_t *body;
} view_t;

/* A sensor has its own oscillator, so its samples drift against the processor's ticks. */
#define SAMPLE_PERIOD (MICROSECONDS(10003) / 10)

#endif
