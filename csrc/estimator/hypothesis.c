#include "hypothesis.h"

#include "../filter/algebra.h"

static const float REJECTION_FACTOR = 3.0f; /* times the noise's `sigmas` */
/* Of the cost. A Gaussian would have a half, but errors last longer than is modelled. */
static const float EVIDENCE = 0.25f;
static const float PUSH_MEMORY = 4.0f; /* s */
static const float MOST_PUSH = 1.0f;   /* m/s^2 */
static const float WEAK = 0.2f;        /* H P H^T over the noise */

cfuwb_outcome_t cfuwb_hypothesis_update(cfuwb_hypothesis_t *hypothesis,
                                        const cfuwb_observation_t *observation,
                                        const cfuwb_noise_t *noise)
{
    const float uncertainty = observation->variance;
    const float gate = square(noise->sigmas) * (uncertainty + noise->variance);
    const float excess = square(observation->innovation) / gate;
    const float expected = uncertainty + noise->discounted;
    if (!(gate > 0.0f && expected > 0.0f && is_finite(expected) && is_finite(excess))) {
        return CFUWB_OUTCOME_OUTLIER;
    }
    /* The Gaussian's cost within the gate. Beyond it the cost levels off, and its slope is the
     * weight below, which falls with the fourth power of the innovation to about 1%. */
    const float misfit = gate * (excess <= 1.0f ? excess : 2.0f - 1.0f / excess);
    hypothesis->cost += EVIDENCE * (misfit / expected + logarithm(expected));
    if (excess >= square(REJECTION_FACTOR)) {
        return CFUWB_OUTCOME_OUTLIER;
    }
    const float variance =
        excess <= 1.0f ? noise->discounted : expected * square(excess) - uncertainty;
    if (hypothesis->ekf.states > CFUWB_PAPER_STATES && v3_norm2(observation->by_position) > 0.0f) {
        cfuwb_heading_observe(&hypothesis->heading, observation, variance);
    }
    const int backlog = uncertainty < WEAK * variance ? noise->backlog : 0;
    if (backlog >= 0) {
        cfuwb_ekf_shrink(&hypothesis->ekf, observation, variance / (float)(1 + backlog));
    }
    const float inverse_s = 1.0f / (uncertainty + variance);
    cfuwb_ekf_correct(&hypothesis->ekf, observation->spread, observation->innovation * inverse_s);
    return excess <= 1.0f ? CFUWB_OUTCOME_FUSED : CFUWB_OUTCOME_DOWNWEIGHTED;
}

/* rad^2/s. No room is long enough to accelerate one way for seconds, so that is a wrong tilt, as
 * after a knock that the gyro could not follow. */
static float tilt_doubt(cfuwb_hypothesis_t *hypothesis, const cfuwb_interval_t *interval)
{
    const float share = 1.0f / (PUSH_MEMORY + interval->duration);
    hypothesis->push_x = share * (hypothesis->push_x * PUSH_MEMORY + interval->impulse.x);
    hypothesis->push_y = share * (hypothesis->push_y * PUSH_MEMORY + interval->impulse.y);
    const float excess =
        square(hypothesis->push_x) + square(hypothesis->push_y) - square(MOST_PUSH);
    return clamp(excess / square(CFUWB_GRAVITY), 0.0f, 0.1f) / PUSH_MEMORY;
}

void cfuwb_hypothesis_propagate(cfuwb_hypothesis_t *hypothesis, const cfuwb_settings_t *settings,
                                const cfuwb_interval_t *elapsed)
{
    cfuwb_interval_t interval = *elapsed;
    interval.impulse = hypothesis->impulse;
    hypothesis->impulse = v3(0.0f, 0.0f, 0.0f);
    if (settings->adaptive) {
        interval.attitude_variance += interval.duration * tilt_doubt(hypothesis, &interval);
    }
    if (settings->adaptive && settings->find_yaw) {
        cfuwb_heading_propagate(&hypothesis->heading, &hypothesis->ekf, &interval);
    }
    cfuwb_ekf_propagate(&hypothesis->ekf, &interval);
}
