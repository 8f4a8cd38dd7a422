/* The smoother's backward pass, after Rauch, Tung and Striebel. */
#ifndef CFUWB_HOST_SMOOTHER_BACKWARD_H
#define CFUWB_HOST_SMOOTHER_BACKWARD_H

#include "node.h"

/* After a forward pass: moves each node's `point` to where all measurements put it. The `last` pass
 * also gives each its `sd`, which takes longer, and weighs the floor against anchors whose frame
 * is off by `frame_sd`. */
void cfuwb_smoother_backward(cfuwb_node_t *nodes, size_t count, float frame_sd, bool last);

#endif
