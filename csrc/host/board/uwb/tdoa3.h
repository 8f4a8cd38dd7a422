/* A node in TDoA3. It speaks at random times, and tells when it last heard up to eight others.
 * A deck in hybrid mode counts as one of them. */
#ifndef CFUWB_BOARD_TDOA3_H
#define CFUWB_BOARD_TDOA3_H

#include "node.h"

void tdoa3_hear(node_t *node, const frame_t *frame);
ps_t tdoa3_next_broadcast(const node_t *node, air_t *air, ps_t now);
void tdoa3_broadcast(node_t *node, air_t *air);

#endif
