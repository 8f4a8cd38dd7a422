/* The best path that a whole recording gives: an iterated Rauch-Tung-Striebel smoother.
 *
 * It has no model of its own. A forward pass runs the estimator's prediction, priors and aids along
 * the best path so far, and a backward pass carries what came later to what came before. So each
 * new pass judges outliers by a better path. docs/smoothing.md explains it. */
#ifndef CFUWB_HOST_SMOOTHER_H
#define CFUWB_HOST_SMOOTHER_H

#include "../batch.h"

/* `estimates` has one for each IMU sample, of which there must be at least one. It brings a first
 * guess at the position, velocity and attitude, and gets them back smoothed, with their deviations.
 * The first estimate is also the prior, with its deviations, and its `yaw_valid` and `relative`
 * speak for the whole flight. `frame_sd` is the error in m that the anchors give the whole path.
 * False if memory runs out. */
bool cfuwb_smooth(const cfuwb_settings_t *settings, const cfuwb_streams_t *streams, float frame_sd,
                  int passes, cfuwb_estimate_t *estimates);

#endif
