#include "anchors.h"

#include "algebra.h"

static const float LIVE_AGE = 1.0f; /* s */

/* How far an unnamed anchor may be from where it was last heard, and still be the same one. */
static float reach(const cfuwb_anchor_t *anchor)
{
    const float jitter = 0.25f, top_speed = 2.0f, farthest = 1.0f;
    return lesser(jitter + top_speed * anchor->age, farthest);
}

static int find(const cfuwb_anchors_t *anchors, uint32_t id, vec3 position)
{
    int nearest = -1;
    float nearest_distance2 = FLT_MAX;
    for (int i = 0; i < anchors->count; i++) {
        const cfuwb_anchor_t *anchor = &anchors->slots[i];
        if (anchor->id != id) {
            continue;
        }
        const float distance2 = v3_norm2(v3_sub(anchor->position, position));
        if (id != 0 || distance2 == 0.0f) {
            return i;
        }
        if (distance2 < nearest_distance2 && distance2 < square(reach(anchor))) {
            nearest = i;
            nearest_distance2 = distance2;
        }
    }
    return nearest;
}

static int stalest(const cfuwb_anchors_t *anchors)
{
    int oldest = 0;
    for (int i = 1; i < anchors->count; i++) {
        if (anchors->slots[i].age > anchors->slots[oldest].age) {
            oldest = i;
        }
    }
    return oldest;
}

int cfuwb_anchors_claim(cfuwb_anchors_t *anchors, uint32_t id, vec3 position)
{
    int slot = find(anchors, id, position);
    if (slot < 0) {
        slot = anchors->count < CFUWB_ANCHOR_SLOTS ? anchors->count++ : stalest(anchors);
        anchors->slots[slot] = (cfuwb_anchor_t){.position = position, .id = id, .age = LIVE_AGE};
    }
    return slot;
}

void cfuwb_anchor_hear(cfuwb_anchor_t *anchor, vec3 position, float range)
{
    const bool live = cfuwb_anchor_is_live(anchor);
    anchor->recent[2] = live ? anchor->recent[1] : range;
    anchor->recent[1] = live ? anchor->recent[0] : range;
    anchor->recent[0] = range;
    anchor->position = position;
    anchor->age = 0.0f;
}

void cfuwb_anchors_age(cfuwb_anchors_t *anchors, float elapsed)
{
    for (int i = 0; i < anchors->count; i++) {
        anchors->slots[i].age += elapsed;
    }
}

bool cfuwb_anchor_is_live(const cfuwb_anchor_t *anchor) { return anchor->age < LIVE_AGE; }
