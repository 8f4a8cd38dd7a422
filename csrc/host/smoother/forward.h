/* The smoother's forward pass: the estimator's aids, linearised about a given path. */
#ifndef CFUWB_HOST_SMOOTHER_FORWARD_H
#define CFUWB_HOST_SMOOTHER_FORWARD_H

#include "../batch.h"
#include "node.h"

/* Fills in all of each node but `point` and `sd`. In the `first` pass the path has no calibration
 * yet, and gets the pass's own. */
void cfuwb_smoother_forward(const cfuwb_settings_t *settings, const cfuwb_streams_t *streams,
                            const cfuwb_estimate_t *prior, cfuwb_node_t *nodes, size_t count,
                            bool first);

#endif
