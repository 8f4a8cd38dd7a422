#pragma once

#include "estimator.h"

enum { COMMANDER_PRIORITY_HIGHLEVEL = 1, COMMANDER_PRIORITY_CRTP = 2 };
enum { modeDisable, modeAbs, modeVelocity };

typedef struct {
    uint32_t timestamp;
    attitude_t attitude, attitudeRate;
    quaternion_t attitudeQuaternion;
    float thrust;
    vector_t position, velocity, acceleration, jerk;
    bool velocity_body;
    struct {
        uint8_t x, y, z, roll, pitch, yaw, quat; /* the firmware's enums have one byte */
    } mode;
} setpoint_t;

void commanderSetSetpoint(setpoint_t *setpoint, int priority);
void commanderGetSetpoint(setpoint_t *setpoint, const state_t *state);
int commanderGetActivePriority(void);
void commanderRelaxPriority(void);
