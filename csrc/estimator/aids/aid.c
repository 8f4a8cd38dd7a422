#include "aid.h"

#include "../../filter/algebra.h"
#include "../priors.h"
#include "../tuning.h"
#include "../vehicle.h"

enum { V = CFUWB_STATE_VELOCITY, D = CFUWB_STATE_ATTITUDE, LONGEST_BACKLOG = 11 };

bool cfuwb_is_usable(const vec3 *position, float length)
{
    return length > 0.0f && length < CFUWB_FARTHEST && v3_within(*position, CFUWB_FARTHEST);
}

cfuwb_outcome_t cfuwb_drop(cfuwb_estimator_t *estimator)
{
    estimator->counters.samples_dropped++;
    return CFUWB_OUTCOME_INVALID;
}

cfuwb_status_t cfuwb_plain_status(cfuwb_outcome_t outcome)
{
    return (cfuwb_status_t){
        0.0f, 0.0f, 0.0f, (uint8_t)outcome, CFUWB_ANCHOR_SLOTS, false, CFUWB_ANCHOR_SLOTS};
}

void cfuwb_tally(const cfuwb_status_t *status, uint32_t *used, uint32_t *rejected)
{
    ++*(status->outcome == CFUWB_OUTCOME_OUTLIER ? rejected : used);
}

void cfuwb_fuse(cfuwb_estimator_t *estimator, cfuwb_model_t model, const void *measurement,
                cfuwb_status_t *status)
{
    cfuwb_bank_t *bank = &estimator->bank;
    cfuwb_observation_t *const observation = &bank->scratch;
    cfuwb_noise_t noise;
    for (int i = bank->count - 1; i >= 0; i--) {
        cfuwb_ekf_t *ekf = &bank->hypotheses[i].ekf;
        model(ekf, measurement, observation, &noise);
        const cfuwb_gated_t verdict = cfuwb_gate_judge(observation, &noise);
        bank->log_odds += bank->count > 1 ? (i ? -EVIDENCE : EVIDENCE) * verdict.cost : 0.0f;
        status->outcome = verdict.outcome;
        if (verdict.outcome == CFUWB_OUTCOME_OUTLIER) {
            continue;
        }
        if (i == 0 && estimator->settings.adaptive && v3_norm2(observation->by_position) > 0.0f) {
            cfuwb_heading_observe(&estimator->heading, observation, verdict.variance);
        }
        const int backlog = observation->variance < WEAK * verdict.variance ? noise.backlog : 0;
        if (backlog >= 0) {
            cfuwb_ekf_shrink(ekf, observation, verdict.variance / (float)(1 + backlog));
        }
        const float inverse_s = 1.0f / (observation->variance + verdict.variance);
        cfuwb_ekf_correct(ekf, observation->cross_covariance, observation->innovation * inverse_s);
    }
    status->innovation = observation->innovation;
    status->variance = observation->variance + noise.variance;
    status->noise = sqrtf(noise.variance);
}

bool cfuwb_drops_repeats(const cfuwb_estimator_t *estimator)
{
    return estimator->settings.adaptive && estimator->settings.drop_repeats &&
           !cfuwb_is_standing(estimator);
}

float cfuwb_hear(cfuwb_estimator_t *estimator, cfuwb_anchor_t *anchor, const vec3 *position)
{
    const cfuwb_settings_t *settings = &estimator->settings;
    const float silence = cfuwb_anchor_hear(anchor, position, estimator->unreviewed);
    if (anchor->bias == CFUWB_NO_BIAS && settings->adaptive &&
        cfuwb_anchors_lend_bias(&estimator->anchors, anchor)) {
        for (int i = 0; i < estimator->bank.count; i++) {
            cfuwb_priors_anchor_bias(&estimator->bank.hypotheses[i].ekf, settings, anchor->bias);
        }
    }
    return silence;
}

cfuwb_noise_t cfuwb_range_noise(const cfuwb_estimator_t *estimator, cfuwb_anchor_t *anchor,
                                float silence)
{
    const cfuwb_settings_t *settings = &estimator->settings;
    /* A filter that has just started shares no error with the ranges before. */
    const bool first = estimator->ages.fix + estimator->unreviewed < silence;
    const float discounted =
        cfuwb_anchor_discounted(&estimator->anchors, anchor, settings, first ? FLT_MAX : silence);
    const int backlog = anchor->backlog;
    /* Rare ranges each change P too much to wait for the next. */
    const bool due = backlog >= LONGEST_BACKLOG || (float)(backlog + 4) * silence > BACKLOG_TIME;
    anchor->backlog = due ? 0 : (uint8_t)(backlog + 1);
    return (cfuwb_noise_t){cfuwb_anchor_variance(anchor, settings), discounted,
                           settings->outlier_sigmas, due ? backlog : -1};
}

void cfuwb_observe_distance(cfuwb_observation_t *observation, const cfuwb_ekf_t *ekf,
                            const cfuwb_anchor_t *anchor, float sign)
{
    const vec3 baseline = v3_sub(ekf->position, anchor->position), e = v3_unit(baseline);
    const float distance = v3_dot(e, baseline);
    observation->by_position = v3_madd(observation->by_position, e, sign);
    observation->innovation -= sign * distance;
    if (anchor->bias != CFUWB_NO_BIAS) {
        observation->innovation -= sign * ekf->anchor_bias[anchor->bias];
        cfuwb_observation_add(observation, CFUWB_STATE_ANCHOR_BIAS + anchor->bias, sign);
    }
}

float cfuwb_motion(const cfuwb_ekf_t *ekf)
{
    const float speed2 = square(ekf->velocity.x) + square(ekf->velocity.y);
    const float doubt = ekf->covariance[V][V] + ekf->covariance[V + 1][V + 1] + square(LEAST_SPEED);
    return clamp(speed2 / (4.0f * doubt) - 1.0f, 0.0f, 1.0f);
}

void cfuwb_observe_body_velocity(cfuwb_observation_t *observation, const cfuwb_ekf_t *ekf,
                                 vec3 axis, bool yaw_known)
{
    const vec3 by_turn = v3_cross(axis, ekf->velocity);
    cfuwb_observation_add(observation, V, axis.x);
    cfuwb_observation_add(observation, V + 1, axis.y);
    cfuwb_observation_add(observation, V + 2, axis.z);
    cfuwb_observation_add(observation, D, by_turn.x);
    cfuwb_observation_add(observation, D + 1, by_turn.y);
    if (yaw_known) {
        cfuwb_observation_add(observation, D + 2, by_turn.z * cfuwb_motion(ekf));
    }
}
