#include "tdoa3.h"

#include <math.h>

enum { PACKET_TYPE = 0x30, SEQUENCE_BITS = 0x7F, HAS_FLIGHT = 0x80, MOST_LISTED = 8 };

/* Frames a second: of all nodes together, and the limits for one. */
static const double ALL_NODES = 400, FEWEST = 20, MOST = 50;
static const double JITTER = 0.01; /* s, from least to most */
/* Of frames, beside those that collide. With it eight nodes give the rate of real logs. */
static const double LOST = 0.35;
#define REMEMBERED MILLISECONDS(1000)

void tdoa3_hear(node_t *node, const frame_t *frame)
{
    const uint8_t *packet = frame->bytes + MAC_HEADER;
    if (packet[0] == PACKET_TYPE && frame->bytes[MAC_SOURCE] != EVERYONE) {
        node_note(node, frame, packet[1] & SEQUENCE_BITS);
    }
}

static int list_neighbours(const node_t *node, ps_t now, uint8_t ids[IDS])
{
    int count = 0;
    for (int id = 0; id < IDS; id++) {
        if (node->heard[id].time && node->heard[id].time + REMEMBERED > now) {
            ids[count++] = (uint8_t)id;
        }
    }
    return count;
}

ps_t tdoa3_next_broadcast(const node_t *node, air_t *air, ps_t now)
{
    uint8_t ids[IDS];
    const double rate = fmax(FEWEST, fmin(MOST, ALL_NODES / (list_neighbours(node, now, ids) + 1)));
    return now + (ps_t)(1e12 * (1 / rate + JITTER * (air_random(air) - 0.5)));
}

void tdoa3_broadcast(node_t *node, air_t *air)
{
    frame_t frame = node_new_frame(node, node->next_broadcast, EVERYONE);
    uint8_t ids[IDS];
    const int neighbours = list_neighbours(node, frame.marker, ids);
    const int listed = neighbours < MOST_LISTED ? neighbours : MOST_LISTED;
    node->sequence = (node->sequence + 1) & SEQUENCE_BITS;
    frame_put(&frame, PACKET_TYPE, 1);
    frame_put(&frame, node->sequence, 1);
    frame_put(&frame, station_stamp(&node->station, frame.marker), 4);
    frame_put(&frame, (uint64_t)listed, 1);
    /* Where there are too many, each node lists others from one second to the next. */
    const ps_t first = frame.marker / REMEMBERED * 3 + (ps_t)node->station.node;
    for (int i = 0; i < listed; i++) {
        const uint8_t id = ids[(first + (ps_t)i) % (ps_t)neighbours];
        const heard_t *heard = &node->heard[id];
        frame_put(&frame, id, 1);
        frame_put(&frame, heard->sequence | (heard->flight ? HAS_FLIGHT : 0u), 1);
        frame_put(&frame, heard->stamp, 4);
        frame_put(&frame, heard->flight, heard->flight ? 2 : 0);
    }
    node_put_position(node, &frame);
    frame.lost = air_random(air) < LOST;
    air_send(air, &frame);
}
