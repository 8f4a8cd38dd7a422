/* A node in two-way ranging. It answers a deck's poll, and reports its stamps after the final. */
#ifndef CFUWB_BOARD_TWO_WAY_H
#define CFUWB_BOARD_TWO_WAY_H

#include "node.h"

void two_way_hear(node_t *node, air_t *air, const frame_t *frame);

#endif
