/* Rotations and angles from our own series: libm's differ in the last bit between machines. */
#ifndef CFUWB_ROTATION_H
#define CFUWB_ROTATION_H

#include "types.h"

/* exp([angle]x): the rotation about `angle` by its length. */
cfuwb_quat_t cfuwb_rotation_exp(cfuwb_vec3_t angle);

/* The attitude, turned further by this rotation vector on world axes. */
cfuwb_quat_t cfuwb_rotation_turn(cfuwb_quat_t attitude, cfuwb_vec3_t angle);

/* The rotation vector on world axes that turns `from` into `to`. */
cfuwb_vec3_t cfuwb_rotation_between(cfuwb_quat_t from, cfuwb_quat_t to);

/* The attitude with zero yaw at which an accelerometer at rest reads along `specific_force`. */
cfuwb_quat_t cfuwb_rotation_level(cfuwb_vec3_t specific_force);

/* Roll, pitch and yaw of R = Rz(yaw) Ry(pitch) Rx(roll). Finite also at a pitch of 90 degrees. */
cfuwb_vec3_t cfuwb_rotation_euler(cfuwb_quat_t attitude);

/* Within 1e-6 rad of the true angle; 0 at the origin. */
float cfuwb_atan2(float y, float x);

#endif
