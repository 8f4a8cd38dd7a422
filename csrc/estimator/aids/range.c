#include "range.h"

#include "../../filter/algebra.h"
#include "../tuning.h"
#include "../vehicle.h"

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

static void model(const cfuwb_ekf_t *ekf, const void *measurement, cfuwb_observation_t *observation,
                  cfuwb_noise_t *noise)
{
    const heard_t *heard = measurement;
    *noise = heard->noise;
    if (ekf->states == CFUWB_PAPER_STATES) {
        cfuwb_ekf_observe_range(ekf, heard->anchor->position, heard->range, observation);
        return;
    }
    cfuwb_range_observe(ekf, heard->anchor, heard->range, observation);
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
    anchor->distance = clamp(range, shorter, longer);
    anchor->by_tdoa = false;
    recent[1] = recent[0];
    recent[0] = anchor->last = range;
}

float cfuwb_range_anchor_sd(const cfuwb_estimator_t *estimator, const vec3 *anchor, const vec3 *sd)
{
    const vec3 sight = v3_sub(estimator->position, *anchor);
    const float length2 = v3_norm2(sight);
    const vec3 scaled = v3(sight.x * sd->x, sight.y * sd->y, sight.z * sd->z);
    return sqrtf(length2 > 1e-4f ? v3_norm2(scaled) / length2 : v3_norm2(*sd));
}

/* The error of an anchor's position lasts, so no number of ranges averages it away. It goes into
 * the anchor's bias state. Returns the variance that the range must carry until it is there. */
static float doubt_position(cfuwb_anchors_t *anchors, cfuwb_anchor_t *anchor, float sd,
                            float silence)
{
    anchor->unmodelled += cfuwb_anchors_doubt(anchors, anchor, sd, silence);
    const bool stateless = anchor->bias == CFUWB_NO_BIAS;
    const float lasting = stateless ? DOUBT_TIME : CFUWB_REVIEW_PERIOD;
    return (stateless ? square(sd) : anchor->unmodelled) *
           (1.0f + lasting / greater(silence, 0.002f));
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
    if (range->range == anchor->last && cfuwb_drops_repeats(estimator)) {
        estimator->counters.ranges_repeated++;
        status.outcome = CFUWB_OUTCOME_REPEAT;
        return status;
    }
    remember(anchor, range->range);
    const float silence = cfuwb_hear(estimator, anchor, &range->anchor);
    if (!CFUWB_HAS_FIX(estimator)) {
        return status;
    }

    heard_t heard = {anchor, range->range, cfuwb_range_noise(estimator, anchor, silence)};
    if (!settings->adaptive) { /* as published: every range is fused, and in full */
        heard.noise = (cfuwb_noise_t){variance, variance, 1e9f, 0};
    } else if (range->anchor_sd > 0.0f) {
        const float sd = lesser(range->anchor_sd, VALID_SD);
        heard.noise.discounted += doubt_position(&estimator->anchors, anchor, sd, silence);
    }
    cfuwb_fuse(estimator, model, &heard, &status);
    cfuwb_tally(&status, &estimator->counters.ranges_used, &estimator->counters.ranges_rejected);
    if (settings->adaptive) {
        cfuwb_anchor_judge(anchor, status.innovation, status.variance,
                           estimator->mode.health == CFUWB_HEALTH_OK);
        if (status.outcome != CFUWB_OUTCOME_OUTLIER) {
            cfuwb_anchor_learn(anchor, settings, status.innovation, status.variance - variance,
                               cfuwb_is_standing(estimator));
        }
    }
    return status;
}
