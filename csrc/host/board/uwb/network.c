#include "network.h"

#include <string.h>

#include "tdoa2.h"
#include "tdoa3.h"
#include "two_way.h"

static bool takes_part(const network_t *network, const node_t *node)
{
    return network->mode == CFUWB_LOCO_TWO_WAY || !node->carried;
}

static ps_t next_broadcast(network_t *network, const node_t *node, ps_t now)
{
    return network->mode == CFUWB_LOCO_TWO_WAY || node->carried ? NEVER
           : network->mode == CFUWB_LOCO_TDOA2                  ? tdoa2_next_broadcast(node, now)
                                               : tdoa3_next_broadcast(node, &network->air, now);
}

static void change_mode(network_t *network, cfuwb_loco_mode_t mode, ps_t now)
{
    network->mode = mode;
    network->air.shared = mode != CFUWB_LOCO_TWO_WAY;
    for (node_t *node = network->nodes; node < network->nodes + network->node_count; node++) {
        memset(node->heard, 0, sizeof node->heard);
        node->next_broadcast = next_broadcast(network, node, now + NETWORK_PERIOD);
    }
}

static void hand_to_nodes(network_t *network, const frame_t *frame)
{
    for (node_t *node = network->nodes; node < network->nodes + network->node_count; node++) {
        if (!takes_part(network, node) || !air_carries(&network->air, frame, &node->station)) {
            continue;
        }
        node_take_message(node, frame);
        if (network->mode == CFUWB_LOCO_TWO_WAY) {
            two_way_hear(node, &network->air, frame);
        } else if (network->mode == CFUWB_LOCO_TDOA2) {
            tdoa2_hear(node, frame);
        } else {
            tdoa3_hear(node, frame);
        }
    }
}

void network_act(network_t *network, cfuwb_loco_mode_t mode, ps_t now)
{
    air_t *air = &network->air;
    if (mode != network->mode) {
        change_mode(network, mode, now);
    }
    for (frame_t *frame = air->frames; frame < air->frames + FRAMES_KEPT; frame++) {
        if (!frame->heard_by_nodes && frame->size > MAC_HEADER && frame_end(frame) <= now) {
            frame->heard_by_nodes = true;
            const frame_t copy = *frame; /* a reply may take its place */
            hand_to_nodes(network, &copy);
        }
    }
    for (node_t *node = network->nodes; node < network->nodes + network->node_count; node++) {
        if (node->next_broadcast < now + 2 * NETWORK_PERIOD) {
            (mode == CFUWB_LOCO_TDOA2 ? tdoa2_broadcast : tdoa3_broadcast)(node, air);
            node->next_broadcast = next_broadcast(network, node, node->next_broadcast);
        }
    }
}
