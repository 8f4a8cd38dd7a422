#include "tdoa.h"

#include "../../filter/algebra.h"
#include "../tuning.h"
#include "../vehicle.h"

typedef struct {
    const cfuwb_anchor_t *a, *b;
    float difference;
    cfuwb_noise_t noise;
} heard_t;

void cfuwb_tdoa_observe(const cfuwb_ekf_t *ekf, const cfuwb_anchor_t *a, const cfuwb_anchor_t *b,
                        float difference, cfuwb_observation_t *observation)
{
    cfuwb_observation_begin(observation, difference, v3(0.0f, 0.0f, 0.0f));
    cfuwb_observe_distance(observation, ekf, b, 1.0f);
    cfuwb_observe_distance(observation, ekf, a, -1.0f);
    cfuwb_ekf_project(ekf, observation);
}

static void model(const cfuwb_ekf_t *ekf, const void *measurement, cfuwb_observation_t *observation,
                  cfuwb_noise_t *noise)
{
    const heard_t *heard = measurement;
    cfuwb_tdoa_observe(ekf, heard->a, heard->b, heard->difference, observation);
    *noise = heard->noise;
    noise->discounted = greater(noise->discounted, observation->variance);
}

CFUWB_INLINE bool is_known(const cfuwb_anchor_t *anchor) { return anchor->by_tdoa && anchor->live; }

/* Keeps a distance for each anchor, such that their differences follow the TDoAs. The candidates
 * need no more, whichever pairs occur, and the short strides keep outliers from them. */
static void remember(cfuwb_anchor_t *a, cfuwb_anchor_t *b, float difference)
{
    const float miss = difference - (b->distance - a->distance);
    if (!is_known(b)) {
        b->distance += miss;
    } else if (!is_known(a)) {
        a->distance -= miss;
    } else {
        const float stride = clamp(STRIDE_SHARE * miss, -LONGEST_STRIDE, LONGEST_STRIDE);
        b->distance += stride;
        a->distance -= stride;
    }
    a->by_tdoa = b->by_tdoa = true;
    b->last = difference;
}

/* Two new anchors say nothing of how their distances compare with those of the others. */
static bool is_linked(const cfuwb_anchors_t *anchors, const cfuwb_anchor_t *a,
                      const cfuwb_anchor_t *b)
{
    bool others = false;
    if (is_known(a) || is_known(b)) {
        return true;
    }
    for (int i = 0; i < anchors->count; i++) {
        others |= is_known(&anchors->slots[i]);
    }
    return !others;
}

static bool is_possible(const cfuwb_tdoa_t *tdoa)
{
    return cfuwb_is_usable(&tdoa->anchor_a, 1.0f) && cfuwb_is_usable(&tdoa->anchor_b, 1.0f) &&
           fabsf(tdoa->difference) < CFUWB_FARTHEST &&
           v3_norm2(v3_sub(tdoa->anchor_a, tdoa->anchor_b)) > 0.0f &&
           (tdoa->id_a != tdoa->id_b || tdoa->id_a == 0);
}

/* Which of the two erred is unknown, so each takes its share, and their other pairs tell. */
static void learn(cfuwb_estimator_t *estimator, cfuwb_anchor_t *anchor, float sign, float variance,
                  const cfuwb_status_t *status)
{
    const cfuwb_settings_t *settings = &estimator->settings;
    const float noise = square(status->noise);
    const float share = variance / noise;
    const float innovation = sign * sqrtf(share) * status->innovation;
    cfuwb_anchor_judge(anchor, 0.5f * sign * status->innovation, status->variance,
                       estimator->mode.health == CFUWB_HEALTH_OK &&
                           !estimator->candidates.own.near_ground);
    if (status->outcome != CFUWB_OUTCOME_OUTLIER) {
        cfuwb_anchor_learn(anchor, settings, innovation, share * (status->variance - noise),
                           cfuwb_is_standing(estimator));
    }
}

/* Each anchor is in two pairs running. Only as b is it timed, or its silence would be none. */
static void hear_without_timing(cfuwb_estimator_t *estimator, cfuwb_anchor_t *anchor,
                                const vec3 *position)
{
    const float last_timed = anchor->heard_at - anchor->age;
    cfuwb_hear(estimator, anchor, position);
    anchor->heard_at = last_timed;
}

cfuwb_status_t cfuwb_estimator_tdoa(cfuwb_estimator_t *estimator, const cfuwb_tdoa_t *tdoa)
{
    const cfuwb_settings_t *settings = &estimator->settings;
    if (!is_possible(tdoa)) {
        return cfuwb_plain_status(cfuwb_drop(estimator));
    }
    if (!settings->adaptive) {
        return cfuwb_plain_status(CFUWB_OUTCOME_UNUSED);
    }
    cfuwb_anchors_t *anchors = &estimator->anchors;
    cfuwb_status_t status = cfuwb_plain_status(CFUWB_OUTCOME_STARTING);
    status.other_slot = (uint8_t)cfuwb_anchors_claim(anchors, tdoa->id_a, &tdoa->anchor_a, -1);
    status.slot =
        (uint8_t)cfuwb_anchors_claim(anchors, tdoa->id_b, &tdoa->anchor_b, status.other_slot);
    cfuwb_anchor_t *a = &anchors->slots[status.other_slot], *b = &anchors->slots[status.slot];
    const float of_a = cfuwb_anchor_variance(a, settings),
                of_b = cfuwb_anchor_variance(b, settings);
    const float variance = of_a + of_b;
    status.noise = sqrtf(variance);
    status.suspect = cfuwb_anchor_is_suspect(b);
    if (tdoa->difference == b->last && b->partner == status.other_slot && b->by_tdoa &&
        cfuwb_drops_repeats(estimator)) {
        status.outcome = CFUWB_OUTCOME_REPEAT;
        return status;
    }
    /* A slip of the anchors' clocks can be 100 m, which an anchor's first distance would keep for
     * seconds. */
    const bool known = is_known(a) && is_known(b);
    if (!known &&
        fabsf(tdoa->difference) > v3_distance(tdoa->anchor_a, tdoa->anchor_b) + TOLERANCE) {
        status.outcome = CFUWB_HAS_FIX(estimator) ? CFUWB_OUTCOME_OUTLIER : status.outcome;
        estimator->counters.tdoa_rejected += CFUWB_HAS_FIX(estimator);
        return status;
    }
    b->partner = status.other_slot;
    const bool linked = known || is_linked(anchors, a, b);
    remember(a, b, tdoa->difference);
    hear_without_timing(estimator, a, &tdoa->anchor_a);
    const float silence = cfuwb_hear(estimator, b, &tdoa->anchor_b);
    a->live = b->live = linked;
    if (!CFUWB_HAS_FIX(estimator)) {
        return status;
    }

    heard_t heard = {a, b, tdoa->difference, cfuwb_range_noise(estimator, b, silence)};
    const float of_partner = cfuwb_anchor_discounted(anchors, a, settings, silence);
    heard.noise.discounted += of_partner;
    heard.noise.variance = variance;
    cfuwb_fuse(estimator, model, &heard, &status);
    cfuwb_tally(&status, &estimator->counters.tdoa_used, &estimator->counters.tdoa_rejected);
    learn(estimator, a, -1.0f, of_a, &status);
    learn(estimator, b, 1.0f, of_b, &status);
    return status;
}
