#include "bank.h"

#include <string.h>

#include "../filter/algebra.h"
#include "tuning.h"

enum { X = CFUWB_STATE_POSITION, V = CFUWB_STATE_VELOCITY, GROUND = CFUWB_STATE_GROUND };

cfuwb_ekf_t *cfuwb_bank_split(cfuwb_bank_t *bank, float log_odds)
{
    bank->hypotheses[1] = bank->hypotheses[0];
    bank->count = 2;
    bank->log_odds = log_odds;
    bank->prior_log_odds = 0.0f;
    return &bank->hypotheses[1].ekf;
}

/* ---- Crossing the plane ---- */

void cfuwb_bank_mix(cfuwb_bank_t *bank, const cfuwb_layout_t *layout, int from)
{
    if (bank->count < 2) {
        return;
    }
    cfuwb_ekf_t *giver = &bank->hypotheses[from].ekf, *taker = &bank->hypotheses[!from].ekf;
    const bool leads_above = cfuwb_layout_height(layout, &bank->hypotheses[0].ekf.position) > 0.0f;
    const float outward = leads_above == (from == 0) ? -1.0f : 1.0f; /* from the giver's side */
    cfuwb_observation_t across;
    cfuwb_observation_begin(&across, 0.0f, v3_scale(layout->normal, outward));
    cfuwb_ekf_project(giver, &across);
    const float variance = across.variance + 1e-6f, sd = sqrtf(variance);
    const float margin = -outward * cfuwb_layout_height(layout, &giver->position) / sd;
    const float giver_odds = exponential(from ? bank->log_odds : -bank->log_odds);
    if (margin < 0.0f) { /* a rival on the leader's side: the two become one */
        cfuwb_ekf_merge(taker, giver, giver_odds / (1.0f + giver_odds),
                        bank->scratch.cross_covariance);
        bank->count = 1;
        return;
    }
    const float crossed = CROSSING * normal_below(-margin), given = giver_odds * crossed;
    if (given < 0.01f) {
        return;
    }
    /* A Gaussian's tail beyond `margin` has this mean, in deviations, and lacks this variance. */
    const float mean = 0.5f * (margin + sqrtf(square(margin) + 8.0f / CFUWB_PI));
    const float lack = mean * (mean - margin), share = given / (1.0f + given);
    const float ratio = crossed / (1.0f - crossed);
    cfuwb_ekf_correct(giver, across.cross_covariance, mean / sd);
    cfuwb_ekf_merge(taker, giver, share, bank->scratch.cross_covariance);
    cfuwb_ekf_add_outer(taker, across.cross_covariance, -share * lack / variance);
    /* What stays is such that the two parts together have the mean and covariance of the whole. */
    cfuwb_ekf_correct(giver, across.cross_covariance, -(1.0f + ratio) * mean / sd);
    cfuwb_ekf_add_outer(giver, across.cross_covariance,
                        ratio * (lack - (1.0f + ratio) * square(mean)) / variance);
    const float gained = logarithm((1.0f + given) / (1.0f - crossed));
    bank->log_odds += from ? -gained : gained;
}

/* ---- The odds ---- */

static float prior_cost(const cfuwb_bank_t *bank, int index, const cfuwb_layout_t *layout,
                        const cfuwb_settings_t *settings)
{
    const cfuwb_ekf_t *ekf = &bank->hypotheses[index].ekf;
    const float cost = cfuwb_trespass_cost(layout, settings, &ekf->position);
    return bank->floor_weight > 0.0f
               ? cost - logarithm(cfuwb_floor_weigh(ekf, bank->floor_weight).weight)
               : cost;
}

static void exchange(char *a, char *b)
{
    /* A word at a time: the stack has no room for a hypothesis. */
    uint32_t held;
    for (size_t at = 0; at < sizeof(cfuwb_hypothesis_t); at += sizeof held) {
        memcpy(&held, a + at, sizeof held);
        memcpy(a + at, b + at, sizeof held);
        memcpy(b + at, &held, sizeof held);
    }
}

void cfuwb_bank_weigh(cfuwb_bank_t *bank, const cfuwb_layout_t *layout,
                      const cfuwb_settings_t *settings)
{
    /* The one rule that displaces a rival. So a wrong side cannot last, however sure it was. */
    if (bank->count < 2 || !(bank->log_odds > -LONG_SHOT)) {
        bank->count = 1;
        if (!layout->thin) {
            return;
        }
        cfuwb_ekf_mirror(cfuwb_bank_split(bank, FRESH_START - LONG_SHOT), layout->centre,
                         layout->normal);
    }
    bank->prior_log_odds =
        prior_cost(bank, 0, layout, settings) - prior_cost(bank, 1, layout, settings);
    if (bank->log_odds + bank->prior_log_odds > LEAD) {
        exchange((char *)&bank->hypotheses[0], (char *)&bank->hypotheses[1]);
        bank->log_odds = -bank->log_odds;
        bank->prior_log_odds = -bank->prior_log_odds;
    }
}

/* ---- What is reported ---- */

static vec3 floor_column(const cfuwb_ekf_t *ekf, int first)
{
    return v3_load(&ekf->covariance[0][0] + first * CFUWB_STATES + GROUND, CFUWB_STATES);
}

static cfuwb_floor_t floor_of(const cfuwb_bank_t *bank, const cfuwb_ekf_t *ekf)
{
    return bank->floor_weight > 0.0f ? cfuwb_floor_weigh(ekf, bank->floor_weight)
                                     : (cfuwb_floor_t){0.0f, 0.0f, 1.0f};
}

static float rival_share(const cfuwb_bank_t *bank)
{
    const float odds = exponential(bank->log_odds + bank->prior_log_odds);
    return odds / (1.0f + odds);
}

void cfuwb_bank_mean(const cfuwb_bank_t *bank, vec3 *position, vec3 *velocity)
{
    for (int i = 0; i <= cfuwb_bank_is_unsettled(bank); i++) {
        const cfuwb_ekf_t *ekf = &bank->hypotheses[i].ekf;
        const vec3 own = v3_madd(ekf->position, floor_column(ekf, X), floor_of(bank, ekf).pull);
        const float share = i ? rival_share(bank) : 1.0f;
        *position = i ? v3_madd(*position, v3_sub(own, *position), share) : own;
        *velocity = i ? v3_madd(*velocity, v3_sub(ekf->velocity, *velocity), share) : ekf->velocity;
    }
}

bool cfuwb_bank_is_unsettled(const cfuwb_bank_t *bank)
{
    return bank->count > 1 && bank->log_odds + bank->prior_log_odds > -CREDIBLE;
}

static vec3 squares(vec3 a) { return v3(square(a.x), square(a.y), square(a.z)); }

vec3 cfuwb_bank_variances(const cfuwb_bank_t *bank, int first)
{
    const cfuwb_ekf_t *leader = &bank->hypotheses[0].ekf, *rival = &bank->hypotheses[1].ekf;
    const sym3 own = cfuwb_ekf_block(leader, first);
    vec3 variances = v3(own.xx, own.yy, own.zz);
    if (first == X) {
        variances =
            v3_madd(variances, squares(floor_column(leader, X)), -floor_of(bank, leader).shrink);
    }
    if (first <= V && cfuwb_bank_is_unsettled(bank)) {
        /* However unlikely the rival, it counts for enough to lie within three deviations. */
        const float share = clamp(rival_share(bank), LEAST_SHARE, 0.5f);
        const sym3 other = cfuwb_ekf_block(rival, first);
        const vec3 gap = first == X ? v3_sub(rival->position, leader->position)
                                    : v3_sub(rival->velocity, leader->velocity);
        const vec3 about_mean =
            v3_madd(v3(other.xx, other.yy, other.zz), squares(gap), 1.0f - share);
        variances = v3_madd(variances, v3_sub(about_mean, variances), share);
    }
    return v3(fabsf(variances.x), fabsf(variances.y), fabsf(variances.z));
}
