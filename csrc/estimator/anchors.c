#include "anchors.h"

#include <string.h>

#include "../filter/algebra.h"

static const float PRIOR_RANGES = 10.0f; /* that the setting range_noise is worth */
static const float NOTABLE_MISS = 0.3f;  /* m, at which the misfit is a half */
/* s of silence for which an anchor stays live: longer, the fewer measurements there are. */
static const float SHORTEST_PATIENCE = 1.3f, LONGEST_PATIENCE = 4.0f;
static const float WANDER_TIME = 0.35f;   /* s for which an error lasts, in real flights */
static const float LASTING_FACTOR = 1.0f; /* innovations miss what the filter has followed */
static const float LEAST_WANDER = 0.5f;   /* the share of range_wander^2 that learning may leave */
static const float STATELESS_FACTOR = 4.0f; /* how much more a bias counts that has no state */
static const float LONG_REACH = 1.25f;   /* deviations of a long innovation that count as noise */
static const float LONG_MAKE_UP = 1.08f; /* for what that cuts off a Gaussian */
static const float CALMING = 0.7f;   /* how much slower a lasting error is unlearned than learned */
static const float LONG_GATE = 1.0f; /* of the usual gate, for an anchor without skew */
static const float SKEW_EFFECT = 2.5f;     /* on that share */
static const float NARROWEST_GATE = 0.35f; /* the least that it leaves */
static const float MISFIT_RISE = 0.15f;    /* the weight of one range that misses */
static const float FAR = 5.0f; /* squared deviations from which a miss counts toward the skew */
static const float SKEW_MEMORY = 0.005f; /* the weight of one range */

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

static int stalest(const cfuwb_anchors_t *anchors, int taken)
{
    int oldest = taken == 0;
    for (int i = 1; i < anchors->count; i++) {
        if (i != taken && anchors->slots[i].age > anchors->slots[oldest].age) {
            oldest = i;
        }
    }
    return oldest;
}

int cfuwb_anchors_claim(cfuwb_anchors_t *anchors, uint32_t id, const vec3 *position, int taken)
{
    int slot = find(anchors, id, position);
    if (slot < 0) {
        slot = anchors->count < CFUWB_ANCHOR_SLOTS ? anchors->count++ : stalest(anchors, taken);
        cfuwb_anchor_t *anchor = &anchors->slots[slot];
        memset(anchor, 0, sizeof *anchor);
        anchor->position = *position;
        anchor->id = id;
        anchor->age = SHORTEST_PATIENCE;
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

float cfuwb_anchors_doubt(cfuwb_anchors_t *anchors, cfuwb_anchor_t *anchor, float sd, float elapsed)
{
    const float renewal = 20.0f; /* s in which such an error gives way to another */
    const float kept = anchor->doubt / (1.0f + 0.5f * elapsed / renewal);
    anchor->doubt = greater(sd, kept);
    /* These anchors and this vehicle go by the same fixed anchors, so their errors are correlated,
     * by how much nobody knows. Errors s_i that are wholly so are covered by independent ones of
     * variance s_i sum(s_j). The vehicle's own counts as one more of this anchor's size. */
    float sum = sd;
    for (int i = 0; i < anchors->count; i++) {
        sum += anchors->slots[i].live ? anchors->slots[i].doubt : 0.0f;
    }
    return (square(anchor->doubt) - square(kept)) * sum / greater(sd, 1e-3f);
}

void cfuwb_anchor_forget(cfuwb_anchor_t *anchor)
{
    anchor->doubt = 0.0f;
    anchor->learned = anchor->lasting = anchor->innovation = anchor->misfit = anchor->distrust =
        0.0f;
}

float cfuwb_anchor_variance(const cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings)
{
    return anchor->learned > 0.0f ? greater(anchor->variance, square(settings->range_floor))
                                  : square(settings->range_noise);
}

float cfuwb_anchor_discounted(const cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings,
                              float silence)
{
    const float variance = cfuwb_anchor_variance(anchor, settings);
    const float expected = square(settings->range_wander);
    float lasting = anchor->learned > 0.0f
                        ? greater(LASTING_FACTOR * anchor->lasting, LEAST_WANDER * expected)
                        : expected;
    if (anchor->bias == CFUWB_NO_BIAS) {
        lasting += STATELESS_FACTOR * square(settings->range_bias);
    }
    /* The mean of a Gauss-Markov process is as uncertain as with one sample every two of its time
     * constants. */
    const float sharers = 2.0f * WANDER_TIME / greater(silence, 0.002f);
    return variance + lasting * greater(sharers - 1.0f, 0.0f);
}

void cfuwb_anchor_learn(cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings, float innovation,
                        float uncertainty, bool at_rest)
{
    if (settings->noise_memory == 0.0f) {
        return;
    }
    const float variance = cfuwb_anchor_variance(anchor, settings);
    if (anchor->learned == 0.0f) {
        anchor->variance = variance;
        anchor->lasting = square(settings->range_wander);
        anchor->learned = PRIOR_RANGES;
    }
    /* A lone outlier must not pass for noise and let the next ones in. So a large innovation counts
     * only as far as the one before it bears it out. */
    const float sd = sqrtf(variance);
    const float reach = greater(2.0f * sd, fabsf(anchor->innovation));
    const float believed = clamp(innovation, -reach, reach);
    const float core =
        anchor->by_tdoa ? believed : lesser(believed, LONG_REACH * sd) * LONG_MAKE_UP;
    /* While the filter is unsure of itself, an innovation says little of the anchor. */
    const float weight = square(variance / (variance + uncertainty)) / anchor->learned;
    anchor->variance = blend(anchor->variance, square(core), weight);
    if (!at_rest) { /* errors come with motion, so their absence now says nothing */
        const float shared = believed * anchor->innovation;
        const float slower = shared < anchor->lasting ? CALMING : 1.0f;
        anchor->lasting = blend(anchor->lasting, shared, slower * weight);
    }
    anchor->innovation = innovation;
    anchor->learned = lesser(anchor->learned + 1.0f, greater(settings->noise_memory, 1.0f));
}

float cfuwb_anchor_long_gate(const cfuwb_anchor_t *anchor)
{
    return clamp(LONG_GATE - SKEW_EFFECT * anchor->skew, NARROWEST_GATE, 1.0f);
}

void cfuwb_anchor_judge(cfuwb_anchor_t *anchor, float innovation, float variance, bool valid)
{
    const float misfit = square(innovation) / (square(innovation) + square(NOTABLE_MISS));
    /* Quick to fall, so that scattered outliers do not add up to being lost. */
    anchor->misfit = blend(anchor->misfit, misfit, misfit < anchor->misfit ? 0.75f : MISFIT_RISE);
    const float far = square(innovation) > FAR * variance ? 1.0f : 0.0f;
    anchor->skew = blend(anchor->skew, innovation > 0.0f ? far : -far, SKEW_MEMORY);
    if (valid) {
        anchor->distrust = blend(anchor->distrust, misfit, 0.03f);
    }
}

bool cfuwb_anchor_is_suspect(const cfuwb_anchor_t *anchor) { return anchor->distrust > 0.5f; }

void cfuwb_anchors_age(cfuwb_anchors_t *anchors, float elapsed)
{
    float heard = 0.0f;
    for (int i = 0; i < anchors->count; i++) {
        heard += anchors->slots[i].age == 0.0f ? 1.0f : 0.0f;
        anchors->slots[i].age += elapsed;
    }
    if (heard > 0.0f) {
        anchors->interval =
            blend(anchors->interval, lesser(anchors->silence + elapsed, 0.6f) / heard, 0.3f);
    }
    anchors->silence = heard > 0.0f ? 0.0f : anchors->silence + elapsed;
    const float patience = clamp(9.0f * anchors->interval, SHORTEST_PATIENCE, LONGEST_PATIENCE);
    for (int i = 0; i < anchors->count; i++) {
        cfuwb_anchor_t *anchor = &anchors->slots[i];
        anchor->live &= anchor->age < patience && anchors->silence < SHORTEST_PATIENCE;
    }
}
