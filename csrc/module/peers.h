/* Peers: vehicles that serve as anchors, and send their own estimate as their position. The radio
 * says neither which anchors those are nor how sure they are, so the host does, over the app
 * channel. Packets are little endian:
 *
 *   CFUWB_PACKET_PEER,    id (not 0), position (3 floats, m), its deviations (3 floats, m)
 *   CFUWB_PACKET_RELEASE, id: it is no peer any more
 *
 * Hybrid mode gives every range id 0, so the packet's position serves to recognise the peer. */
#ifndef CFUWB_PEERS_H
#define CFUWB_PEERS_H

#include "../estimator/state.h"
#include "carried.h"

enum {
    CFUWB_PACKET_PEER = 0xB1,
    CFUWB_PEER_SLOTS = 8,
    CFUWB_PEER_USELESS = 1 /* m along the line of sight, from which its ranges are dropped */
};

typedef struct {
    cfuwb_vec3_t position; /* m, by its last packet or its last range */
    cfuwb_vec3_t sd;       /* m */
    uint32_t received;     /* ms */
    uint8_t id;
    uint8_t ranged; /* `position` is that of a range */
} cfuwb_peer_t;

typedef struct {
    cfuwb_peer_t slots[CFUWB_PEER_SLOTS];
    int32_t count;
} cfuwb_peers_t;

/* False if the packet is malformed or the table is full, and then nothing changes. */
bool cfuwb_peers_receive(cfuwb_peers_t *peers, const uint8_t *packet, size_t length, uint32_t now);

/* Gives a range to a peer that peer's id and deviation. False if it must not be used, as the peer
 * is too unsure, or its last packet is more than `trusted` ms old. */
bool cfuwb_peers_vouch(cfuwb_peers_t *peers, const cfuwb_estimator_t *estimator,
                       cfuwb_range_t *range, uint32_t now, uint32_t trusted);

#endif
