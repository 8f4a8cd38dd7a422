/* What the owner of a fleet tells of its UWB radios, and learns from them. */
#ifndef CFUWB_BOARD_SITE_H
#define CFUWB_BOARD_SITE_H

#include <stdbool.h>
#include <stdint.h>

enum { CFUWB_MOST_NODES = 80, CFUWB_LONGEST_MESSAGE = 32 };

/* The values of the firmware's parameter loco.mode. */
typedef enum { CFUWB_LOCO_TWO_WAY = 1, CFUWB_LOCO_TDOA2, CFUWB_LOCO_TDOA3 } cfuwb_loco_mode_t;

typedef struct {
    float position[3]; /* m; a carried node's follows its vehicle */
    float told[3];     /* what it says that its position is */
    /* The last short packet of the Loco Positioning Protocol that it got, and how many so far. */
    uint8_t message[CFUWB_LONGEST_MESSAGE], message_size;
    uint32_t messages;
} cfuwb_node_port_t;

typedef struct {
    /* m that the way to each node, or to the vehicle that carries it, seems too long.
     * NaN where no signal gets through. */
    float errors[CFUWB_MOST_NODES];
    bool deaf;            /* it hears nothing, and nothing hears it */
    uint32_t late_frames; /* that the firmware set to be sent at a time that had passed */
    uint32_t frames_received;
} cfuwb_deck_port_t;

#endif
