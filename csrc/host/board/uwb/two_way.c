#include "two_way.h"

enum { POLL = 1, ANSWER, FINAL, REPORT };
enum { BAROMETER_SIZE = 13 }; /* of a report's end, which says that the node has none */

/* From a frame's end to the reply's marker. With it eight nodes give a real deck's rate. */
#define REPLY_TIME MICROSECONDS(730)

/* Each side takes half the antenna delay off its own stamps. */
static const uint64_t HALF_DELAY = (uint64_t)(ANTENNA_DELAY / METRES_PER_TICK / 2);

void two_way_hear(node_t *node, air_t *air, const frame_t *frame)
{
    const uint8_t type = frame->bytes[MAC_HEADER], sequence = frame->bytes[MAC_HEADER + 1];
    if (!frame->sender->deck || frame->bytes[MAC_DESTINATION] != node->station.node ||
        (type != POLL && type != FINAL)) {
        return;
    }
    exchange_t *exchange = &node->exchange;
    const uint64_t received = air_arrival(frame, &node->station) - HALF_DELAY;
    frame_t reply = node_new_frame(node, frame_end(frame) + REPLY_TIME, frame->bytes[MAC_SOURCE]);
    frame_put(&reply, type == POLL ? ANSWER : REPORT, 1);
    frame_put(&reply, sequence, 1);
    if (type == POLL) {
        exchange->poll_received = received;
        exchange->answer_sent = station_stamp(&node->station, reply.marker) + HALF_DELAY;
        node_put_position(node, &reply);
    } else {
        frame_put(&reply, exchange->poll_received, STAMP_SIZE);
        frame_put(&reply, exchange->answer_sent, STAMP_SIZE);
        frame_put(&reply, received, STAMP_SIZE);
        reply.size += BAROMETER_SIZE;
    }
    air_send(air, &reply);
}
