/* The hypotheses: a leader, and near a plane of anchors a rival on the plane's other side.
 *
 * There a range grows with the square of the height, and one Gaussian cannot say "above or below".
 * So the bank is a Gaussian sum with a filter for each side. Both pay for their innovations, and
 * what part of either has crossed the plane goes over to the other, with its weight. */
#ifndef CFUWB_BANK_H
#define CFUWB_BANK_H

#include "ground.h"

enum { CFUWB_HYPOTHESES = 2 };

typedef struct {
    cfuwb_ekf_t ekf;
    cfuwb_vec3_t impulse; /* m/s, world: the specific force not yet in the covariance */
} cfuwb_hypothesis_t;

typedef struct {
    cfuwb_hypothesis_t hypotheses[CFUWB_HYPOTHESES]; /* the leader first */
    int32_t count;
    float log_odds;       /* nats in the rival's favour, by the measurements */
    float prior_log_odds; /* what the prior on height adds to that, as of the last weighing */
    float floor_weight;   /* m, of ground.h's prior; 0 where it does not apply */
    cfuwb_observation_t scratch; /* for which the stack has no room */
} cfuwb_bank_t;

/* Makes the rival a copy of the leader, for the caller to change. */
cfuwb_ekf_t *cfuwb_bank_split(cfuwb_bank_t *bank, float log_odds);

/* Hands the part of hypothesis `from` that lies beyond the plane to the other. */
void cfuwb_bank_mix(cfuwb_bank_t *bank, const cfuwb_layout_t *layout, int from);

/* Lets the likelier one lead, and gives a rival that has lost a fresh start. */
void cfuwb_bank_weigh(cfuwb_bank_t *bank, const cfuwb_layout_t *layout,
                      const cfuwb_settings_t *settings);

/* Over both hypotheses, and over the floor's being at z = 0 or not. */
void cfuwb_bank_mean(const cfuwb_bank_t *bank, cfuwb_vec3_t *position, cfuwb_vec3_t *velocity);

/* Whether there is a rival that may well be right. */
bool cfuwb_bank_is_unsettled(const cfuwb_bank_t *bank);

/* Of the three states from `first`, about that mean. They cover a rival that may well be right. */
cfuwb_vec3_t cfuwb_bank_variances(const cfuwb_bank_t *bank, int first);

#endif
