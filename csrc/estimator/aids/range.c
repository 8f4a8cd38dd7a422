/* How far each range is believed. estimator.h declares the function. */
#include "../estimator.h"
#include "../internal.h"

static const float REJECTION_FACTOR = 3.0f; /* times the setting outlier_sigmas */
static const float NEAR_FIELD = 0.3f; /* m; so near an anchor, the direction to it is a guess */

/* Radio logs repeat an anchor's last range. Only data without any noise may truly stand still.
 * Logs repeat an IMU sample too, but only a simulator does so 16 times running. */
static bool is_repeat(const cfuwb_estimator_t *estimator, const cfuwb_anchor_t *anchor, float range)
{
    return range == anchor->recent[0] && estimator->settings.adaptive &&
           estimator->settings.drop_repeats && estimator->inertial.unchanged != UINT16_MAX;
}

/* Sets the status's outcome, and returns the noise variance to fuse the range with. */
static float weigh(cfuwb_estimator_t *estimator, cfuwb_anchor_t *anchor,
                   const cfuwb_observation_t *observation, cfuwb_range_status_t *status)
{
    const cfuwb_settings_t *settings = &estimator->settings;
    const float innovation = observation->innovation, uncertainty = observation->variance;
    const float excess = square(innovation / settings->outlier_sigmas) / status->variance;
    cfuwb_anchor_judge(anchor, innovation, estimator->monitor.health == CFUWB_HEALTH_OK);
    if (!(excess < square(REJECTION_FACTOR))) {
        status->outcome = CFUWB_OUTCOME_OUTLIER;
        return 0.0f;
    }
    if (settings->noise_memory > 0.0f) {
        cfuwb_anchor_learn(anchor, settings, innovation, uncertainty);
    }
    const float nearness = square(NEAR_FIELD / greater(anchor->recent[0], 0.01f));
    /* A gain of a half at most: after a start, one bad range must not lock the good ones out. */
    const float noise = greater(square(status->noise) * (1.0f + square(nearness)), uncertainty);
    if (excess <= 1.0f) {
        return noise;
    }
    /* The weight falls with the fourth power of the innovation, to about 1% at the gate. */
    status->outcome = CFUWB_OUTCOME_DOWNWEIGHTED;
    return (uncertainty + noise) * square(excess) - uncertainty;
}

cfuwb_range_status_t cfuwb_estimator_range(cfuwb_estimator_t *estimator, const cfuwb_range_t *range)
{
    cfuwb_range_status_t status = {0.0f, 0.0f, 0.0f, CFUWB_OUTCOME_FUSED, CFUWB_ANCHOR_SLOTS,
                                   false};
    if (!cfuwb_is_usable(&range->anchor, range->range)) {
        status.outcome = (uint8_t)drop(estimator);
        return status;
    }
    status.slot = (uint8_t)cfuwb_anchors_claim(&estimator->anchors, range->id, &range->anchor);
    cfuwb_anchor_t *anchor = &estimator->anchors.slots[status.slot];
    float noise_variance = cfuwb_anchor_variance(anchor, &estimator->settings);
    status.noise = sqrtf(noise_variance);
    status.suspect = cfuwb_anchor_is_suspect(anchor);
    if (is_repeat(estimator, anchor, range->range)) {
        estimator->counters.ranges_repeated++;
        status.outcome = CFUWB_OUTCOME_REPEAT;
        return status;
    }
    cfuwb_anchor_hear(anchor, &range->anchor, range->range);
    if (!estimator->monitor.located) {
        status.outcome = CFUWB_OUTCOME_STARTING;
        return status;
    }

    cfuwb_observation_t observation;
    const vec3 direction =
        cfuwb_ekf_observe_range(&estimator->ekf, range->anchor, range->range, &observation);
    status.innovation = observation.innovation;
    status.variance = observation.variance + noise_variance;
    if (estimator->settings.adaptive) {
        noise_variance = weigh(estimator, anchor, &observation, &status);
    }
    if (status.outcome == CFUWB_OUTCOME_OUTLIER) {
        estimator->counters.ranges_rejected++;
    } else {
        estimator->counters.ranges_used++;
        cfuwb_fuse_along(estimator, &direction, &observation, noise_variance);
    }
    return status;
}
