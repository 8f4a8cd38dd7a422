#include "anchors.h"

#include <string.h>

#include "../filter/algebra.h"
#include "tuning.h"

/* How far an unnamed anchor may be from where it was last heard, and still be the same one. */
static float reach(const cfuwb_anchor_t *anchor)
{
    return lesser(ANCHOR_JITTER + ROAMING_SPEED * anchor->age, 4.0f * ANCHOR_JITTER);
}

static int find_unnamed(const cfuwb_anchors_t *anchors, const vec3 *position)
{
    int nearest = -1;
    float nearest_distance2 = FLT_MAX;
    for (int i = 0; i < anchors->count && nearest_distance2 > 0.0f; i++) {
        const cfuwb_anchor_t *anchor = &anchors->slots[i];
        const float distance2 = v3_norm2(v3_sub(anchor->position, *position));
        if (anchor->id == 0 && distance2 < nearest_distance2 && distance2 < square(reach(anchor))) {
            nearest = i;
            nearest_distance2 = distance2;
        }
    }
    return nearest;
}

static int find_named(const cfuwb_anchors_t *anchors, uint32_t id)
{
    const cfuwb_anchor_t *anchor = anchors->slots, *const end = anchor + anchors->count;
    while (anchor != end && anchor->id != id) {
        anchor++;
    }
    return anchor != end ? (int)(anchor - anchors->slots) : -1;
}

/* The stalest slot. If all are in use, the last two serve the extra anchors in turn: to displace
 * each anchor just before it is heard again would leave none long enough to learn from. */
static int spare(const cfuwb_anchors_t *anchors, int taken)
{
    int oldest = taken == 0;
    for (int i = 1; i < anchors->count; i++) {
        if (i != taken && anchors->slots[i].age > anchors->slots[oldest].age) {
            oldest = i;
        }
    }
    const int last = CFUWB_ANCHOR_SLOTS - 1;
    return anchors->slots[oldest].age > 0.5f * PATIENCE ? oldest : last - (taken == last);
}

int cfuwb_anchors_claim(cfuwb_anchors_t *anchors, uint32_t id, const vec3 *position, int taken)
{
    int slot = id ? find_named(anchors, id) : find_unnamed(anchors, position);
    if (slot < 0) {
        slot = anchors->count < CFUWB_ANCHOR_SLOTS ? anchors->count++ : spare(anchors, taken);
        cfuwb_anchor_t *anchor = &anchors->slots[slot];
        memset(anchor, 0, sizeof *anchor);
        anchor->position = *position;
        anchor->id = id;
        anchor->age = PATIENCE;
        anchor->bias = CFUWB_NO_BIAS;
    }
    return slot;
}

bool cfuwb_anchors_lend_bias(cfuwb_anchors_t *anchors, cfuwb_anchor_t *anchor)
{
    unsigned owned = 0;
    cfuwb_anchor_t *silent = NULL;
    for (cfuwb_anchor_t *other = anchors->slots; other < anchors->slots + anchors->count; other++) {
        owned |= 1u << other->bias;
        if (other->bias != CFUWB_NO_BIAS && !other->live) {
            silent = other;
        }
    }
    anchor->doubt = 0.0f;
    anchor->bias = 0;
    while (anchor->bias < CFUWB_NO_BIAS && owned >> anchor->bias & 1u) {
        anchor->bias++;
    }
    if (anchor->bias == CFUWB_NO_BIAS && silent) {
        anchor->bias = silent->bias;
        silent->bias = CFUWB_NO_BIAS;
    }
    return anchor->bias != CFUWB_NO_BIAS;
}

float cfuwb_anchor_hear(cfuwb_anchor_t *anchor, const vec3 *position, float now)
{
    const float silence = anchor->age + now - anchor->heard_at;
    anchor->position = *position;
    anchor->age = 0.0f;
    anchor->live = true;
    anchor->heard_at = now;
    return silence;
}

void cfuwb_anchors_age(cfuwb_anchors_t *anchors, float elapsed)
{
    float heard = 0.0f;
    for (int i = 0; i < anchors->count; i++) {
        heard += anchors->slots[i].age == 0.0f ? 1.0f : 0.0f;
        anchors->slots[i].age += elapsed;
    }
    if (heard > 0.0f) {
        anchors->interval = blend(
            anchors->interval, lesser(anchors->silence + elapsed, 0.5f * PATIENCE) / heard, 0.3f);
    }
    anchors->silence = heard > 0.0f ? 0.0f : anchors->silence + elapsed;
    const float patience = clamp(9.0f * anchors->interval, PATIENCE, 3.0f * PATIENCE);
    for (int i = 0; i < anchors->count; i++) {
        cfuwb_anchor_t *anchor = &anchors->slots[i];
        anchor->live &= anchor->age < patience && anchors->silence < PATIENCE;
    }
}

void cfuwb_anchors_follow(cfuwb_anchors_t *anchors, const vec3 *position, const vec3 *moved)
{
    for (cfuwb_anchor_t *anchor = anchors->slots; anchor < anchors->slots + anchors->count;
         anchor++) {
        const float longer = v3_dot(v3_unit(v3_sub(*position, anchor->position)), *moved);
        anchor->distance += longer;
        anchor->recent[0] += longer;
        anchor->recent[1] += longer;
    }
}
