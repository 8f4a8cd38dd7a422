/* Optical flow: how fast the ground passes through the view of a camera that looks down. */
#ifndef CFUWB_AIDS_FLOW_H
#define CFUWB_AIDS_FLOW_H

#include "../state.h"

/* Readings are gathered, and fused some 20 times a second. The status is that of the axis that
 * missed by more, in rad/s. */
cfuwb_status_t cfuwb_estimator_flow(cfuwb_estimator_t *estimator, const cfuwb_flow_t *flow);

/* The model, for the flow (rad/s) along body axis 0 or 1, under this mean reading of the gyro. */
void cfuwb_flow_observe(const cfuwb_hypothesis_t *hypothesis, int axis, float flow,
                        cfuwb_vec3_t gyro, cfuwb_observation_t *observation);

/* Call it with each step of the IMU. */
void cfuwb_flow_turn(cfuwb_estimator_t *estimator, float dt);

#endif
