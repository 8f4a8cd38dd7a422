#include "anchor_errors.h"

#include "../filter/algebra.h"

/* Noise */
static const float PRIOR_RANGES = 10.0f; /* that the setting range_noise is worth */
static const float SKEWED = 0.02f;       /* the skew from which the next two apply */
static const float LONG_REACH = 1.25f;   /* deviations of a long innovation that count as noise */
static const float LONG_MAKE_UP = 1.08f; /* for what that cuts off a Gaussian */

/* Errors that last */
static const float WANDER_TIME = 0.25f;     /* s */
static const float LEAST_WANDER = 0.22f;    /* of range_wander^2, that learning may leave */
static const float STATELESS_FACTOR = 4.0f; /* how much more a bias counts that has no state */
static const float STANDS_OUT = 1.6f;       /* times the next worst anchor's variance */
static const float SHUNNING = 0.7f;         /* how fast the discount grows from there */
static const float MOST_SHUNNED = 100.0f;
static const float NEGLIGIBLE = 0.0005f; /* m^2 */

/* Outliers */
static const float FAR = 5.0f;           /* squared deviations from which a miss adds to the skew */
static const float SKEW_MEMORY = 0.008f; /* the weight of one range */
static const float SKEW_EFFECT = 4.0f;   /* on the share of the gate that a long range gets */
static const float NARROWEST_GATE = 0.5f;

/* Misfit */
static const float NOTABLE_MISS = 0.3f; /* m, at which it is a half */
/* The weights of one range. Misfit falls fast, so that scattered outliers do not add up. */
static const float MISFIT_RISE = 0.25f, MISFIT_FALL = 0.75f;
static const float SHORTFALL_MEMORY = 0.3f, DISTRUST_MEMORY = 0.04f;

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
    anchor->learned = anchor->lasting = anchor->innovation = anchor->doubt = 0.0f;
    anchor->misfit = anchor->shortfall = anchor->distrust = anchor->detour = 0.0f;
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
        const float ratio = anchor->lasting / (anchors->next_worst + NEGLIGIBLE);
        const float shunned = 1.0f + SHUNNING * square(greater(ratio - STANDS_OUT, 0.0f));
        lasting = greater(anchor->lasting, LEAST_WANDER * lasting) * lesser(shunned, MOST_SHUNNED);
    }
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
    const bool skewed = !anchor->by_tdoa && anchor->skew > SKEWED;
    const float core = skewed ? lesser(believed, LONG_REACH * sd) * LONG_MAKE_UP : believed;
    /* While the filter is unsure of itself, an innovation says little of the anchor. */
    const float worth = square(variance / (variance + uncertainty)),
                weight = worth / anchor->learned;
    anchor->variance = blend(anchor->variance, square(core), weight);
    if (!at_rest) { /* errors come with motion, so their absence now says nothing */
        anchor->lasting = blend(anchor->lasting, believed * anchor->innovation, weight);
    }
    anchor->innovation = innovation;
    anchor->learned = lesser(anchor->learned + worth, greater(settings->noise_memory, 1.0f));
}

float cfuwb_anchor_long_gate(const cfuwb_anchor_t *anchor)
{
    return clamp(1.0f - SKEW_EFFECT * anchor->skew, NARROWEST_GATE, 1.0f);
}

void cfuwb_anchor_judge(cfuwb_anchor_t *anchor, float innovation, float variance, bool valid)
{
    const float misfit = square(innovation) / (square(innovation) + square(NOTABLE_MISS));
    anchor->shortfall =
        blend(anchor->shortfall, innovation < 0.0f ? misfit : 0.0f, SHORTFALL_MEMORY);
    anchor->misfit =
        blend(anchor->misfit, misfit, misfit < anchor->misfit ? MISFIT_FALL : MISFIT_RISE);
    const float far = square(innovation) > FAR * variance ? 1.0f : 0.0f;
    anchor->skew = blend(anchor->skew, innovation > 0.0f ? far : -far, SKEW_MEMORY);
    if (valid) {
        anchor->distrust = blend(anchor->distrust, misfit, DISTRUST_MEMORY);
    }
}

bool cfuwb_anchor_is_suspect(const cfuwb_anchor_t *anchor) { return anchor->distrust > 0.5f; }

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
