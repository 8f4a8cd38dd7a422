/* All the Loco nodes of a room, in one mode. */
#ifndef CFUWB_BOARD_NETWORK_H
#define CFUWB_BOARD_NETWORK_H

#include "node.h"

typedef struct {
    air_t air;
    cfuwb_loco_mode_t mode;
    int node_count;
    node_t nodes[CFUWB_MOST_NODES];
} network_t;

/* The nodes act this often. No reply of theirs is due sooner, so no deck misses one. */
#define NETWORK_PERIOD MICROSECONDS(250)

/* The nodes hear the frames that have ended, and send those that will soon begin. */
void network_act(network_t *network, cfuwb_loco_mode_t mode, ps_t now);

#endif
