#include "tdoa2.h"

enum { PACKET_TYPE = 0x22, SLOTS = 8 };

static const ps_t SLOT = (ps_t)((1 << 27) / TICKS_PER_SECOND * 1e12);

void tdoa2_hear(node_t *node, const frame_t *frame)
{
    const uint8_t *packet = frame->bytes + MAC_HEADER, id = frame->bytes[MAC_SOURCE];
    if (packet[0] == PACKET_TYPE && id < SLOTS) {
        node_note(node, frame, packet[1 + id]);
    }
}

ps_t tdoa2_next_broadcast(const node_t *node, ps_t now)
{
    if (node->station.node >= SLOTS) {
        return NEVER;
    }
    const ps_t time = now - now % (SLOTS * SLOT) + (ps_t)node->station.node * SLOT;
    return time > now ? time : time + SLOTS * SLOT;
}

void tdoa2_broadcast(node_t *node, air_t *air)
{
    frame_t frame = node_new_frame(node, node->next_broadcast, EVERYONE);
    node->heard[node->station.node] =
        (heard_t){.stamp = (uint32_t)station_stamp(&node->station, frame.marker),
                  .sequence = ++node->sequence};
    frame_put(&frame, PACKET_TYPE, 1);
    for (int id = 0; id < SLOTS; id++) {
        frame_put(&frame, node->heard[id].sequence, 1);
    }
    for (int id = 0; id < SLOTS; id++) {
        frame_put(&frame, node->heard[id].stamp, 4);
    }
    for (int id = 0; id < SLOTS; id++) {
        frame_put(&frame, node->heard[id].flight, 2);
    }
    node_put_position(node, &frame);
    air_send(air, &frame);
}
