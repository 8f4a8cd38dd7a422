/* What a Loco node is made of, and what its packets share in every mode. */
#ifndef CFUWB_BOARD_NODE_H
#define CFUWB_BOARD_NODE_H

#include "air.h"

enum { IDS = 256, MAC_HEADER = 21, MAC_DESTINATION = 5, MAC_SOURCE = 13, EVERYONE = 0xFF };

/* The last packet that a node has heard from one id. */
typedef struct {
    ps_t time; /* 0 if none */
    uint32_t stamp;
    uint16_t flight; /* ticks; 0 if that is too far to tell */
    uint8_t sequence;
} heard_t;

/* A deck's exchange in two-way ranging. */
typedef struct {
    uint64_t poll_received, answer_sent;
} exchange_t;

typedef struct {
    station_t station;
    const cfuwb_node_port_t *port;
    bool carried; /* it then speaks in two-way ranging alone, and leaves TDoA to its vehicle */
    uint8_t sequence;
    ps_t next_broadcast;
    heard_t heard[IDS];
    exchange_t exchange;
} node_t;

/* A frame with its header written, which leaves at a whole tick from `earliest` on. */
frame_t node_new_frame(const node_t *node, ps_t earliest, uint8_t destination);

/* Appends to the frame. */
void frame_put(frame_t *frame, uint64_t value, int size);
void node_put_position(const node_t *node, frame_t *frame);

void node_note(node_t *node, const frame_t *frame, uint8_t sequence);

/* If it is a deck's short packet for this node, notes in that deck's port that it has arrived. */
void node_take_message(const node_t *node, const frame_t *frame);

#endif
