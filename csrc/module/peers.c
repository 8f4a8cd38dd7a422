#include "peers.h"

#include <string.h>

#include "../estimator/aids/range.h"
#include "../filter/algebra.h"

enum { HEADER = 2, ESTIMATE = 2 * sizeof(vec3) };

static const float REACH = 0.6f; /* m between where a peer last was, and where a range has it */

static cfuwb_peer_t *with_id(cfuwb_peers_t *peers, uint32_t id)
{
    for (cfuwb_peer_t *peer = peers->slots; peer < peers->slots + peers->count; peer++) {
        if (peer->id == id) {
            return peer;
        }
    }
    return NULL;
}

bool cfuwb_peers_receive(cfuwb_peers_t *peers, const uint8_t *packet, size_t length, uint32_t now)
{
    if (length < HEADER || packet[1] == 0) {
        return false;
    }
    cfuwb_peer_t *peer = with_id(peers, packet[1]);
    if (packet[0] == CFUWB_PACKET_RELEASE && length == HEADER) {
        if (peer) {
            *peer = peers->slots[--peers->count];
        }
        return true;
    }
    if (packet[0] != CFUWB_PACKET_PEER || length != HEADER + ESTIMATE) {
        return false;
    }
    vec3 told[2];
    memcpy(told, packet + HEADER, ESTIMATE);
    const bool has_room = peer || peers->count < CFUWB_PEER_SLOTS;
    if (!has_room || !v3_within(told[0], CFUWB_FARTHEST) || !v3_within(told[1], CFUWB_FARTHEST)) {
        return false;
    }
    peer = peer ? peer : &peers->slots[peers->count++];
    *peer = (cfuwb_peer_t){told[0], told[1], now, packet[1], false};
    return true;
}

static bool is_same(const vec3 *a, const vec3 *b) { return v3_norm2(v3_sub(*a, *b)) == 0.0f; }

/* A fixed anchor repeats its position to the last bit, and an estimate does not. */
static bool is_fixed(const cfuwb_anchors_t *anchors, const cfuwb_peer_t *peer, const vec3 *position)
{
    bool fixed = peer->ranged && is_same(&peer->position, position);
    for (int i = 0; i < anchors->count && !fixed; i++) {
        fixed = anchors->slots[i].id == 0 && is_same(&anchors->slots[i].position, position);
    }
    return fixed;
}

static cfuwb_peer_t *recognise(cfuwb_peers_t *peers, const cfuwb_anchors_t *anchors,
                               const vec3 *position)
{
    cfuwb_peer_t *nearest = NULL;
    float least = square(REACH);
    for (cfuwb_peer_t *peer = peers->slots; peer < peers->slots + peers->count; peer++) {
        const float distance2 = v3_norm2(v3_sub(peer->position, *position));
        if (distance2 < least) {
            nearest = peer;
            least = distance2;
        }
    }
    return nearest && !is_fixed(anchors, nearest, position) ? nearest : NULL;
}

bool cfuwb_peers_vouch(cfuwb_peers_t *peers, const cfuwb_estimator_t *estimator,
                       cfuwb_range_t *range, uint32_t now, uint32_t trusted)
{
    cfuwb_peer_t *peer = range->id ? with_id(peers, range->id)
                                   : recognise(peers, &estimator->anchors, &range->anchor);
    if (!peer) {
        return true;
    }
    /* It is followed also when its packets stop, or it would soon pass for a surveyed anchor. */
    peer->position = range->anchor;
    peer->ranged = true;
    range->id = peer->id;
    range->anchor_sd = cfuwb_range_anchor_sd(estimator, &range->anchor, &peer->sd);
    return now - peer->received <= trusted && range->anchor_sd < (float)CFUWB_PEER_USELESS;
}
