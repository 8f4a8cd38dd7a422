/* A node in TDoA2. Nodes 0 to 7 speak in turn, each in a slot of 2.1 ms. */
#ifndef CFUWB_BOARD_TDOA2_H
#define CFUWB_BOARD_TDOA2_H

#include "node.h"

void tdoa2_hear(node_t *node, const frame_t *frame);

/* The time of its first broadcast after `now`, or NEVER. */
ps_t tdoa2_next_broadcast(const node_t *node, ps_t now);

void tdoa2_broadcast(node_t *node, air_t *air);

#endif
