#include "node.h"

#include <math.h>
#include <string.h>

enum { DATA_FRAME = 0xDC41, PAN = 0xBCCF, LPP_SHORT = 0xF0, LPP_POSITION = 0x01 };
#define BASE_ADDRESS 0xBCCF000000000000u

void frame_put(frame_t *frame, uint64_t value, int size)
{
    put_bytes(frame->bytes + frame->size, value, size);
    frame->size += (uint32_t)size;
}

frame_t node_new_frame(const node_t *node, ps_t earliest, uint8_t destination)
{
    const station_t *station = &node->station;
    const ps_t marker = station_time_of(station, station_stamp(station, earliest) + 1, earliest);
    frame_t frame = {.sender = station, .marker = marker};
    frame_put(&frame, DATA_FRAME, 2);
    frame_put(&frame, 0, 1);
    frame_put(&frame, PAN, 2);
    frame_put(&frame, BASE_ADDRESS | destination, 8);
    frame_put(&frame, BASE_ADDRESS | (uint8_t)station->node, 8);
    return frame;
}

void node_put_position(const node_t *node, frame_t *frame)
{
    frame_put(frame, LPP_SHORT, 1);
    frame_put(frame, LPP_POSITION, 1);
    for (int axis = 0; axis < 3; axis++) {
        uint32_t bits;
        memcpy(&bits, &node->port->told[axis], sizeof bits);
        frame_put(frame, bits, sizeof bits);
    }
}

/* A real node measures the flight by two-way ranging. Ours knows it. */
void node_note(node_t *node, const frame_t *frame, uint8_t sequence)
{
    const double flight = round(station_flight(frame->sender, &node->station));
    node->heard[frame->bytes[MAC_SOURCE]] =
        (heard_t){frame->marker, (uint32_t)air_arrival(frame, &node->station),
                  flight <= UINT16_MAX ? (uint16_t)flight : 0, sequence};
}

void node_take_message(const node_t *node, const frame_t *frame)
{
    const uint32_t size = frame->size - MAC_HEADER - 1;
    cfuwb_deck_port_t *port = frame->sender->deck;
    if (port && frame->bytes[MAC_HEADER] == LPP_SHORT && size <= CFUWB_LONGEST_MESSAGE &&
        frame->bytes[MAC_DESTINATION] == node->station.node) {
        cfuwb_message_t *message = &port->messages[port->message_count++ % CFUWB_MESSAGES_KEPT];
        message->node = (uint8_t)node->station.node;
        message->size = (uint8_t)size;
        memcpy(message->bytes, frame->bytes + MAC_HEADER + 1, size);
    }
}
