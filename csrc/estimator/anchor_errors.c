#include "anchor_errors.h"

#include "../filter/algebra.h"
#include "tuning.h"

float cfuwb_anchors_doubt(cfuwb_anchors_t *anchors, cfuwb_anchor_t *anchor, float sd, float elapsed)
{
    const float kept = anchor->doubt / (1.0f + 0.5f * elapsed / DOUBT_TIME);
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
    anchor->learned = anchor->lasting = anchor->innovation = anchor->doubt = 0.0f;
    anchor->misfit = 0.0f;
}

float cfuwb_anchor_variance(const cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings)
{
    return anchor->learned > 0.0f ? greater(anchor->variance, square(settings->range_floor))
                                  : square(settings->range_noise);
}

float cfuwb_anchor_discounted(const cfuwb_anchors_t *anchors, const cfuwb_anchor_t *anchor,
                              const cfuwb_settings_t *settings, float silence)
{
    const float variance = cfuwb_anchor_variance(anchor, settings);
    float lasting = square(settings->range_wander);
    if (anchor->learned > 0.0f) {
        /* One anchor that is far worse than all others is blocked. Its errors then last for
         * seconds, and the filter follows them, so its innovations show only a part. */
        const float least = LEAST_WANDER * lasting;
        const float ratio = anchor->lasting / (greater(anchors->next_worst, 0.0f) + least);
        lasting = greater(anchor->lasting, least) *
                  (1.0f + SHUNNING * square(greater(ratio - 1.0f, 0.0f)));
    }
    if (anchor->bias == CFUWB_NO_BIAS) {
        lasting += square(settings->range_bias);
    }
    lasting += LATE_DISCOUNT * square(greater(anchor->late - NOTABLE_MISS, 0.0f));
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
    /* While the filter is unsure of itself, an innovation says little of the anchor. */
    const float worth = square(variance / (variance + uncertainty)),
                weight = worth / anchor->learned;
    anchor->variance = blend(anchor->variance, square(believed), weight);
    if (!at_rest) { /* errors come with motion, so their absence now says nothing */
        anchor->lasting = blend(anchor->lasting, believed * anchor->innovation, weight);
    }
    anchor->innovation = innovation;
    anchor->learned = lesser(anchor->learned + worth, greater(settings->noise_memory, 1.0f));
}

float cfuwb_anchor_long_gate(const cfuwb_anchor_t *anchor)
{
    return 1.0f / (1.0f + SKEW_EFFECT * greater(anchor->skew, 0.0f));
}

void cfuwb_anchor_judge(cfuwb_anchor_t *anchor, float innovation, float variance, bool valid)
{
    const float misfit = square(innovation) / (square(innovation) + square(NOTABLE_MISS));
    const float far = square(innovation) > 4.0f * variance ? 1.0f : 0.0f;
    anchor->skew = blend(anchor->skew, innovation > 0.0f ? far : -far, SKEW_MEMORY);
    if (valid) {
        anchor->misfit = blend(anchor->misfit, misfit, SUSPICION);
    }
}

bool cfuwb_anchor_is_suspect(const cfuwb_anchor_t *anchor) { return anchor->misfit > 0.5f; }

void cfuwb_anchors_rank(cfuwb_anchors_t *anchors)
{
    float worst = 0.0f;
    anchors->next_worst = 0.0f;
    for (int i = 0; i < anchors->count; i++) {
        const float lasting = anchors->slots[i].live ? anchors->slots[i].lasting : 0.0f;
        anchors->next_worst = greater(anchors->next_worst, lesser(worst, lasting));
        worst = greater(worst, lasting);
    }
}
