#include "tdoa.h"

#include "../../filter/algebra.h"
#include "../fix.h"
#include "../priors.h"
#include "aid.h"
#include "rest.h"

static const float LONGEST_STRIDE = 0.3f; /* m by which one TDoA moves an anchor's distance */
static const float ECHO = 0.8f;           /* m; a signal that skims the floor and misses by more */
static const float BLAME = 0.5f;          /* of a miss that each anchor of the pair takes */
static const float PAIR_DISCOUNT = 0.6f;  /* times the discount of b's own ranges */
static const float SOME_ECHOES = 0.08f;
static const float MANY_ECHOES = 0.15f; /* in the air, real flights have 0.002 to 0.09 */
static const float ECHO_MEMORY = 0.03f, DOUBT_MEMORY = 0.01f; /* the weights of one TDoA */
static const float ECHO_SHIFT = 0.3f;                         /* m */
static const float ECHO_SD = 0.3f; /* of the anchors' distance from their centre */

typedef struct {
    const cfuwb_anchor_t *a, *b;
    float difference;
    cfuwb_noise_t noise;
    bool may_skim; /* some anchors stand on the floor, and others do not */
} heard_t;

void cfuwb_tdoa_observe(const cfuwb_ekf_t *ekf, const cfuwb_anchor_t *a, const cfuwb_anchor_t *b,
                        float difference, cfuwb_observation_t *observation)
{
    cfuwb_observation_begin(observation, difference, v3(0.0f, 0.0f, 0.0f));
    cfuwb_observe_distance(observation, ekf, b, 1.0f);
    cfuwb_observe_distance(observation, ekf, a, -1.0f);
    cfuwb_ekf_project(ekf, observation);
}

static bool is_echo(const heard_t *heard, const cfuwb_ekf_t *ekf, float innovation)
{
    return heard->may_skim && ekf->position.z < CFUWB_SKIMMING && fabsf(innovation) > ECHO;
}

static void model(const cfuwb_hypothesis_t *hypothesis, const void *measurement,
                  cfuwb_observation_t *observation, cfuwb_noise_t *noise)
{
    const heard_t *heard = measurement;
    const cfuwb_ekf_t *ekf = &hypothesis->ekf;
    cfuwb_tdoa_observe(ekf, heard->a, heard->b, heard->difference, observation);
    *noise = heard->noise;
    noise->discounted = greater(noise->discounted, observation->variance);
    if (is_echo(heard, ekf, observation->innovation)) {
        noise->sigmas = 0.1f * ECHO / sqrtf(observation->variance + noise->variance);
    }
}

/* Keeps a distance for each anchor, such that their differences follow the TDoAs. A fix needs no
 * more, whichever pairs occur, and the short strides keep outliers from it. */
static void remember(cfuwb_anchor_t *a, cfuwb_anchor_t *b, float difference)
{
    const bool knows_a = a->by_tdoa && a->live;
    const bool knows_b = b->by_tdoa && b->live;
    const float miss = difference - (b->distance - a->distance);
    if (!knows_b) {
        b->distance += miss;
    } else if (!knows_a) {
        a->distance -= miss;
    } else {
        const float stride = clamp(0.35f * miss, -LONGEST_STRIDE, LONGEST_STRIDE);
        b->distance += stride;
        a->distance -= stride;
    }
    a->by_tdoa = b->by_tdoa = true;
    b->recent[0] = difference;
}

static bool is_possible(const cfuwb_tdoa_t *tdoa)
{
    return cfuwb_is_usable(&tdoa->anchor_a, 1.0f) && cfuwb_is_usable(&tdoa->anchor_b, 1.0f) &&
           fabsf(tdoa->difference) < CFUWB_FARTHEST &&
           v3_distance(tdoa->anchor_a, tdoa->anchor_b) > 0.0f &&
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
    cfuwb_anchor_judge(anchor, BLAME * status->innovation, status->variance,
                       estimator->monitor.health == CFUWB_HEALTH_OK);
    if (status->outcome != CFUWB_OUTCOME_OUTLIER) {
        cfuwb_anchor_learn(anchor, settings, innovation, share * (status->variance - noise),
                           cfuwb_rest_holds(estimator));
    }
}

static bool is_skimming(const cfuwb_estimator_t *estimator)
{
    return estimator->position.z < CFUWB_SKIMMING;
}

/* Short detours have passed for the anchors' biases, and have moved the position. */
static void unlearn_echoes(cfuwb_estimator_t *estimator)
{
    for (int i = 0; i < estimator->bank.count; i++) {
        cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[i].ekf;
        for (int bias = 0; bias < CFUWB_ANCHOR_BIASES; bias++) {
            cfuwb_priors_anchor_bias(ekf, &estimator->settings, bias);
        }
        ekf->covariance[0][0] += square(ECHO_SHIFT);
        ekf->covariance[1][1] += square(ECHO_SHIFT);
    }
}

static void count_echoes(cfuwb_estimator_t *estimator, float innovation)
{
    cfuwb_echoes_t *echoes = &estimator->echoes;
    echoes->share = blend(echoes->share, fabsf(innovation) > ECHO ? 1.0f : 0.0f, ECHO_MEMORY);
    if (is_skimming(estimator) ? echoes->share > SOME_ECHOES
                               : echoes->share > MANY_ECHOES && echoes->doubt > 0.5f) {
        echoes->doubt = 1.0f;
    } else if (!is_skimming(estimator) || echoes->share < 0.1f * SOME_ECHOES) {
        const bool doubted = echoes->doubt > 0.5f;
        echoes->doubt = blend(echoes->doubt, 0.0f, DOUBT_MEMORY);
        if (doubted && echoes->doubt <= 0.5f) {
            unlearn_echoes(estimator);
        }
    }
}

bool cfuwb_tdoa_dissents(const cfuwb_estimator_t *estimator)
{
    return estimator->monitor.layout.by_tdoa && estimator->echoes.share > MANY_ECHOES;
}

vec3 cfuwb_tdoa_echo_sd(const cfuwb_estimator_t *estimator)
{
    const cfuwb_layout_t *layout = &estimator->monitor.layout;
    const float sd = ECHO_SD * estimator->echoes.doubt * sqrtf(layout->spread);
    return layout->by_tdoa ? v3(sd, sd, 0.25f * sd) : v3(0.0f, 0.0f, 0.0f);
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
    if (tdoa->difference == b->recent[0] && b->partner == status.other_slot && b->by_tdoa &&
        cfuwb_drops_repeats(estimator)) {
        status.outcome = CFUWB_OUTCOME_REPEAT;
        return status;
    }
    b->partner = status.other_slot;
    remember(a, b, tdoa->difference);
    /* Each anchor is in two pairs running. Only as b is it timed, or the silence would be none. */
    const float heard_at = a->heard_at, age = a->age;
    cfuwb_hear(estimator, a, &tdoa->anchor_a);
    a->heard_at = heard_at - age;
    const float silence = cfuwb_hear(estimator, b, &tdoa->anchor_b);
    if (estimator->monitor.footing != CFUWB_LOCATED) {
        return status;
    }

    const cfuwb_layout_t *layout = &estimator->monitor.layout;
    heard_t heard = {a, b, tdoa->difference, cfuwb_range_noise(estimator, b, silence), false};
    heard.noise.discounted *= PAIR_DISCOUNT * variance / heard.noise.variance;
    heard.noise.variance = variance;
    heard.may_skim = layout->lowest < CFUWB_SKIMMING && !cfuwb_layout_is_thin(layout) &&
                     cfuwb_expects_floor(layout, settings);
    cfuwb_bank_update(&estimator->bank, model, &heard, &status);
    cfuwb_tally(&status, &estimator->counters.tdoa_used, &estimator->counters.tdoa_rejected);
    count_echoes(estimator, status.innovation);
    if (!is_echo(&heard, &estimator->bank.hypotheses[0].ekf, status.innovation)) {
        learn(estimator, a, -1.0f, of_a, &status);
        learn(estimator, b, 1.0f, of_b, &status);
    }
    return status;
}
