/* Position and pose from outside, such as motion capture. Standard deviations in m and rad. */
#ifndef CFUWB_AIDS_POSE_H
#define CFUWB_AIDS_POSE_H

#include "aid.h"

cfuwb_outcome_t cfuwb_estimator_position(cfuwb_estimator_t *estimator, cfuwb_vec3_t position,
                                         float sd);
cfuwb_outcome_t cfuwb_estimator_pose(cfuwb_estimator_t *estimator, cfuwb_vec3_t position,
                                     float position_sd, cfuwb_quat_t attitude, float attitude_sd);

#endif
