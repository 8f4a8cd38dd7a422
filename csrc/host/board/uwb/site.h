/* What the owner of a fleet tells of its UWB radios, and learns from them. */
#ifndef CFUWB_BOARD_SITE_H
#define CFUWB_BOARD_SITE_H

#include <stdbool.h>
#include <stdint.h>

enum { CFUWB_MOST_NODES = 80, CFUWB_MOST_BOARDS = 16 };
enum { CFUWB_LONGEST_MESSAGE = 32, CFUWB_MESSAGES_KEPT = 16 };

/* The values of the firmware's parameter loco.mode. */
typedef enum { CFUWB_LOCO_TWO_WAY = 1, CFUWB_LOCO_TDOA2, CFUWB_LOCO_TDOA3 } cfuwb_loco_mode_t;

/* A short packet of the Loco Positioning Protocol. */
typedef struct {
    uint8_t node, size, bytes[CFUWB_LONGEST_MESSAGE];
} cfuwb_message_t;

typedef struct {
    float position[3]; /* m; a carried node's follows its vehicle */
    float told[3];     /* what it says that its position is */
} cfuwb_node_port_t;

typedef struct {
    /* m that the way to each node, or to the vehicle that carries it, seems too long.
     * NaN where no signal gets through. */
    float errors[CFUWB_MOST_NODES];
    bool deaf;            /* it hears nothing, and nothing hears it */
    uint32_t late_frames; /* that the firmware set to be sent at a time that had passed */
    uint32_t frames_received;
    /* Those of its own that have reached their node: the nth at n % CFUWB_MESSAGES_KEPT. */
    cfuwb_message_t messages[CFUWB_MESSAGES_KEPT];
    uint64_t message_count;
} cfuwb_deck_port_t;

#endif
