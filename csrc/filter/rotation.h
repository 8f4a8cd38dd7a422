/* Rotations and angles from our own series: libm's differ in the last bit between machines. */
#ifndef CFUWB_ROTATION_H
#define CFUWB_ROTATION_H

#include "types.h"

/* exp([angle]x): the rotation about `angle` by its length. */
cfuwb_quat_t cfuwb_rotation_exp(cfuwb_vec3_t angle);

/* product <- a b, normalised. It may be either of them. */
void cfuwb_compose(cfuwb_quat_t *product, const cfuwb_quat_t *a, const cfuwb_quat_t *b);

/* Turns the attitude by this rotation vector, on world axes. */
void cfuwb_turn(cfuwb_quat_t *attitude, float x, float y, float z);

/* The attitude with zero yaw at which an accelerometer at rest reads along `specific_force`. */
cfuwb_quat_t cfuwb_rotation_level(cfuwb_vec3_t specific_force);

/* Roll, pitch and yaw of R = Rz(yaw) Ry(pitch) Rx(roll). Finite also at a pitch of 90 degrees. */
cfuwb_vec3_t cfuwb_rotation_euler(cfuwb_quat_t attitude);

/* Within 1e-6 rad of the true angle; 0 at the origin. */
float cfuwb_atan2(float y, float x);

#endif
