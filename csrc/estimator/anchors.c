#include "anchors.h"

#include "../filter/algebra.h"

static const float PRIOR_RANGES = 10.0f; /* that the setting range_noise is worth */
static const float NOTABLE_MISS = 0.3f;  /* m, at which the misfit is a half */

/* How far an unnamed anchor may be from where it was last heard, and still be the same one. */
static float reach(const cfuwb_anchor_t *anchor)
{
    const float jitter = 0.25f, top_speed = 2.0f, farthest = 1.0f;
    return lesser(jitter + top_speed * anchor->age, farthest);
}

static int find(const cfuwb_anchors_t *anchors, uint32_t id, const vec3 *position)
{
    int nearest = -1;
    float nearest_distance2 = FLT_MAX;
    for (int i = 0; i < anchors->count; i++) {
        const cfuwb_anchor_t *anchor = &anchors->slots[i];
        if (anchor->id != id) {
            continue;
        }
        const float distance2 = v3_norm2(v3_sub(anchor->position, *position));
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

int cfuwb_anchors_claim(cfuwb_anchors_t *anchors, uint32_t id, const vec3 *position)
{
    int slot = find(anchors, id, position);
    if (slot < 0) {
        slot = anchors->count < CFUWB_ANCHOR_SLOTS ? anchors->count++ : stalest(anchors);
        anchors->slots[slot] =
            (cfuwb_anchor_t){.position = *position, .id = id, .age = CFUWB_LIVE_AGE};
    }
    return slot;
}

void cfuwb_anchor_hear(cfuwb_anchor_t *anchor, const vec3 *position, float range)
{
    float *recent = anchor->recent;
    if (anchor->age >= CFUWB_LIVE_AGE) {
        recent[0] = recent[1] = range;
    }
    anchor->median = clamp(range, lesser(recent[0], recent[1]), greater(recent[0], recent[1]));
    recent[1] = recent[0];
    recent[0] = range;
    anchor->position = *position;
    anchor->age = 0.0f;
}

void cfuwb_anchor_forget(cfuwb_anchor_t *anchor)
{
    anchor->learned = anchor->lasting = anchor->innovation = anchor->misfit = anchor->distrust =
        0.0f;
}

float cfuwb_anchor_variance(const cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings)
{
    return anchor->learned > 0.0f ? greater(anchor->variance, square(settings->range_floor))
                                  : square(settings->range_noise);
}

float cfuwb_anchor_lasting_variance(const cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings)
{
    return greater(anchor->lasting, square(greater(settings->range_bias, 0.01f)));
}

void cfuwb_anchor_learn(cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings, float innovation,
                        float uncertainty)
{
    const float variance = cfuwb_anchor_variance(anchor, settings);
    if (anchor->learned == 0.0f) {
        anchor->variance = variance;
        anchor->learned = PRIOR_RANGES;
    }
    /* A lone outlier must not pass for noise and let the next ones in. So a large innovation counts
     * only as far as the one before it bears it out. */
    const float reach = greater(2.0f * sqrtf(variance), fabsf(anchor->innovation));
    const float believed = clamp(innovation, -reach, reach);
    /* While the filter is unsure of itself, an innovation says little of the anchor. */
    const float weight = square(variance / (variance + uncertainty)) / anchor->learned;
    anchor->variance = blend(anchor->variance, square(believed), weight);
    anchor->lasting = blend(anchor->lasting, believed * anchor->innovation, weight);
    anchor->innovation = innovation;
    anchor->learned = lesser(anchor->learned + 1.0f, greater(settings->noise_memory, 1.0f));
}

void cfuwb_anchor_judge(cfuwb_anchor_t *anchor, float innovation, bool valid)
{
    const float misfit = square(innovation) / (square(innovation) + square(NOTABLE_MISS));
    /* Quick to fall, so that scattered outliers do not add up to being lost. */
    anchor->misfit = blend(anchor->misfit, misfit, misfit < anchor->misfit ? 0.75f : 0.3f);
    if (valid) {
        anchor->distrust = blend(anchor->distrust, misfit, 0.03f);
    }
}

bool cfuwb_anchor_is_suspect(const cfuwb_anchor_t *anchor) { return anchor->distrust > 0.5f; }

void cfuwb_anchors_age(cfuwb_anchors_t *anchors, float elapsed)
{
    for (int i = 0; i < anchors->count; i++) {
        anchors->slots[i].age += elapsed;
    }
}
