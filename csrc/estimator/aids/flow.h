/* Optical flow: how fast the ground passes through the view of a camera that looks down. */
#ifndef CFUWB_AIDS_FLOW_H
#define CFUWB_AIDS_FLOW_H

#include "aid.h"

#define CFUWB_COUNTS_PER_RADIAN 488.3f /* 10 a pixel, and 35 pixels in 0.71674 rad */

/* Readings are gathered, and fused some 20 times a second. The status is that of the axis that
 * missed by more, in rad/s. */
cfuwb_status_t cfuwb_estimator_flow(cfuwb_estimator_t *estimator, const cfuwb_flow_t *flow);

/* The model, for the flow (rad/s) along body axis 0 or 1, under this mean reading of the gyro. */
void cfuwb_flow_observe(const cfuwb_ekf_t *ekf, bool yaw_known, int axis, float flow,
                        cfuwb_vec3_t gyro, cfuwb_observation_t *observation);

/* Call it with each step of the IMU. */
void cfuwb_flow_turn(cfuwb_estimator_t *estimator, float dt);

#endif
