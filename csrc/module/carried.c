#include "carried.h"

#include <string.h>

#include "../filter/algebra.h"

enum { HEADER = 2, MOTION = 2 * sizeof(vec3) };

static int find(const cfuwb_carried_t *carried, uint8_t id)
{
    for (int i = 0; i < CFUWB_CARRIED_SLOTS; i++) {
        if (carried->ids[i] == id) {
            return i;
        }
    }
    return -1;
}

bool cfuwb_carried_receive(cfuwb_carried_t *carried, const uint8_t *packet, size_t length,
                           uint32_t now)
{
    if (length < HEADER || packet[1] == 0) {
        return false;
    }
    const uint8_t kind = packet[0], id = packet[1];
    int slot = find(carried, id);
    if (kind == CFUWB_PACKET_RELEASE && length == HEADER) {
        if (slot >= 0) {
            carried->ids[slot] = 0;
        }
        return true;
    }
    if (kind != CFUWB_PACKET_ANCHOR || length != HEADER + MOTION) {
        return false;
    }
    vec3 motion[2];
    memcpy(motion, packet + HEADER, MOTION);
    /* A stale anchor keeps its slot. Forgetting it would revive the position stored in its node. */
    slot = slot < 0 ? find(carried, 0) : slot;
    if (slot < 0 || !v3_within(motion[0], CFUWB_CARRIED_FARTHEST) ||
        !v3_within(motion[1], CFUWB_CARRIED_FASTEST)) {
        return false;
    }
    carried->ids[slot] = id;
    carried->ever_used = true;
    carried->slots[slot] = (cfuwb_carried_anchor_t){motion[0], motion[1], now};
    return true;
}

bool cfuwb_carried_locate(const cfuwb_carried_t *carried, uint8_t id, uint32_t now,
                          uint32_t trusted, vec3 *position)
{
    const int slot = id && carried->ever_used ? find(carried, id) : -1;
    if (slot < 0) {
        return true;
    }
    const cfuwb_carried_anchor_t *anchor = &carried->slots[slot];
    const uint32_t age = now - anchor->received;
    *position = v3_madd(anchor->position, anchor->velocity, (float)age * 0.001f);
    return age <= trusted;
}
