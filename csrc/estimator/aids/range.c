#include "range.h"

#include "../../filter/algebra.h"
#include "aid.h"
#include "rest.h"

enum { FEW_ANCHORS = 4 };

static const float NEAR_FIELD = 0.3f;  /* m; so near an anchor, the direction to it is a guess */
static const float SHORT_GATE = 2.1f;  /* times the usual gate for a range that reads short */
static const float OFTEN_LONG = 0.06f; /* an anchor's skew */
static const float BLOCKED = 0.6f;     /* an anchor's misfit */
static const float MOST_DOUBT = 3.0f;  /* m; beyond it a range says nothing anyway */
/* s in which the ranges to an uncertain anchor without a bias state are worth one */
static const float STATELESS_TIME = 4.0f;

typedef struct {
    const cfuwb_anchor_t *anchor;
    float range;
    cfuwb_noise_t noise;
} heard_t;

void cfuwb_range_observe(const cfuwb_ekf_t *ekf, const cfuwb_anchor_t *anchor, float range,
                         cfuwb_observation_t *observation)
{
    cfuwb_observation_begin(observation, range - ekf->range_offset, v3(0.0f, 0.0f, 0.0f));
    cfuwb_observation_add(observation, CFUWB_STATE_RANGE_OFFSET, 1.0f);
    cfuwb_observe_distance(observation, ekf, anchor, 1.0f);
    cfuwb_ekf_project(ekf, observation);
}

static void model(const cfuwb_hypothesis_t *hypothesis, const void *measurement,
                  cfuwb_observation_t *observation, cfuwb_noise_t *noise)
{
    const heard_t *heard = measurement;
    *noise = heard->noise;
    if (hypothesis->ekf.states == CFUWB_PAPER_STATES) {
        cfuwb_ekf_observe_range(&hypothesis->ekf, heard->anchor->position, heard->range,
                                observation);
        return;
    }
    cfuwb_range_observe(&hypothesis->ekf, heard->anchor, heard->range, observation);
    noise->discounted *= 1.0f + square(square(NEAR_FIELD / greater(heard->range, 0.01f)));
    /* A gain of a half at most: after a start, one bad range must not lock the good ones out. */
    noise->discounted = greater(noise->discounted, observation->variance);
    noise->sigmas *=
        observation->innovation < 0.0f ? SHORT_GATE : cfuwb_anchor_long_gate(heard->anchor);
}

static void remember(cfuwb_anchor_t *anchor, float range)
{
    float *recent = anchor->recent;
    if (!anchor->live || anchor->by_tdoa) {
        recent[0] = recent[1] = range;
    }
    const float shorter = lesser(recent[0], recent[1]), longer = greater(recent[0], recent[1]);
    anchor->distance =
        anchor->skew > OFTEN_LONG ? lesser(range, shorter) : clamp(range, shorter, longer);
    anchor->by_tdoa = false;
    recent[1] = recent[0];
    recent[0] = range;
}

float cfuwb_range_anchor_sd(const cfuwb_estimator_t *estimator, const vec3 *anchor, const vec3 *sd)
{
    const vec3 sight = v3_sub(estimator->position, *anchor);
    const float length2 = v3_norm2(sight);
    const vec3 scaled = v3(sight.x * sd->x, sight.y * sd->y, sight.z * sd->z);
    return sqrtf(length2 > 1e-4f ? v3_norm2(scaled) / length2 : v3_norm2(*sd));
}

/* The error of an anchor's position lasts, so no number of ranges averages it away. It goes into
 * the anchor's bias state. Returns the variance that the range must carry where there is none. */
static float doubt_position(cfuwb_estimator_t *estimator, cfuwb_anchor_t *anchor, float sd,
                            float silence)
{
    const float gained = cfuwb_anchors_doubt(&estimator->anchors, anchor, sd, silence);
    if (anchor->bias == CFUWB_NO_BIAS) {
        return square(sd) * (1.0f + STATELESS_TIME / greater(silence, 0.002f));
    }
    const int row = CFUWB_STATE_ANCHOR_BIAS + anchor->bias;
    for (int i = 0; i < estimator->bank.count; i++) {
        estimator->bank.hypotheses[i].ekf.covariance[row][row] += gained;
    }
    return 0.0f;
}

/* Where no anchor can be spared, the estimate would drift without one that is blocked, until its
 * long ranges fitted. So their excess is noted, and they go on holding the position. Returns the
 * excess to take off this range. */
static float follow_detour(const cfuwb_estimator_t *estimator, cfuwb_anchor_t *anchor, float range)
{
    if (estimator->monitor.layout.count > FEW_ANCHORS || anchor->misfit < BLOCKED ||
        estimator->monitor.health != CFUWB_HEALTH_OK) {
        anchor->detour = 0.0f;
        return 0.0f;
    }
    const cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[0].ekf;
    const float bias = anchor->bias == CFUWB_NO_BIAS ? 0.0f : ekf->anchor_bias[anchor->bias];
    const float expected = v3_distance(ekf->position, anchor->position) + ekf->range_offset + bias;
    if (anchor->detour == 0.0f) { /* only once: one that followed the estimate would not hold it */
        anchor->detour = greater(anchor->distance - expected, 0.0f);
    }
    return range - expected > 0.5f * anchor->detour ? anchor->detour : 0.0f;
}

cfuwb_status_t cfuwb_estimator_range(cfuwb_estimator_t *estimator, const cfuwb_range_t *range)
{
    if (!cfuwb_is_usable(&range->anchor, range->range) ||
        !(range->anchor_sd >= 0.0f && range->anchor_sd < CFUWB_FARTHEST)) {
        return cfuwb_plain_status(cfuwb_drop(estimator));
    }
    const cfuwb_settings_t *settings = &estimator->settings;
    cfuwb_status_t status = cfuwb_plain_status(CFUWB_OUTCOME_STARTING);
    status.slot = (uint8_t)cfuwb_anchors_claim(&estimator->anchors, range->id, &range->anchor, -1);
    cfuwb_anchor_t *anchor = &estimator->anchors.slots[status.slot];
    const float variance = cfuwb_anchor_variance(anchor, settings);
    status.noise = sqrtf(variance);
    status.suspect = cfuwb_anchor_is_suspect(anchor);
    if (range->range == anchor->recent[0] && cfuwb_drops_repeats(estimator)) {
        estimator->counters.ranges_repeated++;
        status.outcome = CFUWB_OUTCOME_REPEAT;
        return status;
    }
    remember(anchor, range->range);
    const float silence = cfuwb_hear(estimator, anchor, &range->anchor);
    if (estimator->monitor.footing != CFUWB_LOCATED) {
        return status;
    }

    heard_t heard = {anchor, range->range, cfuwb_range_noise(estimator, anchor, silence)};
    if (!settings->adaptive) { /* as published: every range is fused, and in full */
        heard.noise = (cfuwb_noise_t){variance, variance, 1e9f, 0};
    } else if (range->anchor_sd > 0.0f) {
        const float sd = lesser(range->anchor_sd, MOST_DOUBT);
        heard.noise.discounted += doubt_position(estimator, anchor, sd, silence);
    }
    const float detour = follow_detour(estimator, anchor, range->range);
    heard.range -= detour;
    cfuwb_bank_update(&estimator->bank, model, &heard, &status);
    if (detour > 0.0f) { /* as a range it is still wrong, and its anchor suspect */
        status.innovation += detour;
        status.outcome = CFUWB_OUTCOME_OUTLIER;
    }
    cfuwb_tally(&status, &estimator->counters.ranges_used, &estimator->counters.ranges_rejected);
    if (settings->adaptive) {
        cfuwb_anchor_judge(anchor, status.innovation, status.variance,
                           estimator->monitor.health == CFUWB_HEALTH_OK);
        if (status.outcome != CFUWB_OUTCOME_OUTLIER) {
            cfuwb_anchor_learn(anchor, settings, status.innovation, status.variance - variance,
                               cfuwb_rest_holds(estimator));
        }
    }
    return status;
}
