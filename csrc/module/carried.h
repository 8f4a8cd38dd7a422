/* Anchors that something carries. A Loco node reports the position stored in it, so the host sends
 * the true one over the app channel. Packets are little endian:
 *
 *   CFUWB_PACKET_ANCHOR,  id, position (3 floats, m), velocity (3 floats, m/s)
 *   CFUWB_PACKET_RELEASE, id: the anchor stands at its stored position again
 *
 * Id 0 is refused, since hybrid mode gives it to every range. */
#ifndef CFUWB_CARRIED_H
#define CFUWB_CARRIED_H

#include <stddef.h>

#include "../filter/types.h"

enum {
    CFUWB_PACKET_ANCHOR = 0xA1,
    CFUWB_PACKET_RELEASE = 0xA2,
    CFUWB_CARRIED_SLOTS = 8,
    CFUWB_CARRIED_FARTHEST = 10000, /* m */
    CFUWB_CARRIED_FASTEST = 100     /* m/s */
};

typedef struct {
    cfuwb_vec3_t position; /* m, world */
    cfuwb_vec3_t velocity; /* m/s, world */
    uint32_t received;     /* ms */
} cfuwb_carried_anchor_t;

typedef struct {
    cfuwb_carried_anchor_t slots[CFUWB_CARRIED_SLOTS];
    uint8_t ids[CFUWB_CARRIED_SLOTS]; /* 0 marks a free slot */
    uint8_t ever_used;                /* most vehicles are spared the search */
} cfuwb_carried_t;

/* False if the packet is malformed or the table is full, and then nothing changes. */
bool cfuwb_carried_receive(cfuwb_carried_t *carried, const uint8_t *packet, size_t length,
                           uint32_t now);

/* If the anchor is carried, replaces `position` with where it is now. False if its last packet is
 * more than `trusted` ms old: then nobody knows where it is. */
bool cfuwb_carried_locate(const cfuwb_carried_t *carried, uint8_t id, uint32_t now,
                          uint32_t trusted, cfuwb_vec3_t *position);

#endif
