/* A gentle controller that knows its vehicle, and forgives much in an estimate. */
#ifndef CFUWB_HOST_GENTLE_H
#define CFUWB_HOST_GENTLE_H

#include "control.h"

/* Follows the command's position, velocity, acceleration and yaw, unless it stops the motors.
 * `mass` is in kg, `drag` 1/s. */
cfuwb_motors_t cfuwb_gentle_control(const cfuwb_command_t *command, const cfuwb_belief_t *belief,
                                    float mass, float drag);

#endif
