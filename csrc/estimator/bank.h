/* The hypotheses: a leader, whose state is reported, and at times a rival.
 *
 * One Gaussian cannot say "above the anchors' plane or below it", nor "on the floor or on a table".
 * So a second filter follows the other answer, and both pay for their innovations. While the
 * anchors are near a plane the leader is always challenged by its own mirror image, so that a wrong
 * side cannot last. */
#ifndef CFUWB_BANK_H
#define CFUWB_BANK_H

#include "hypothesis.h"
#include "layout.h"

enum { CFUWB_HYPOTHESES = 2 };

typedef struct {
    cfuwb_hypothesis_t hypotheses[CFUWB_HYPOTHESES]; /* the leader first */
    int32_t count;
    float rival_odds; /* nats in the rival's favour at the last weighing, with the prior */
} cfuwb_bank_t;

/* A kind of measurement: it begins and projects the observation that one hypothesis makes of
 * `measurement`, and says how far to believe it. */
typedef void (*cfuwb_model_t)(const cfuwb_hypothesis_t *hypothesis, const void *measurement,
                              cfuwb_observation_t *observation, cfuwb_noise_t *noise);

/* Updates every hypothesis, and writes the leader's innovation, variances and outcome. */
void cfuwb_bank_update(cfuwb_bank_t *bank, cfuwb_model_t model, const void *measurement,
                       cfuwb_status_t *status);

/* Makes the rival a copy of the leader, for the caller to change. */
cfuwb_hypothesis_t *cfuwb_bank_split(cfuwb_bank_t *bank);

/* Lets the better one lead, and drops a rival that has lost, or has come to say the same. Returns
 * how far that moved the leading position, in m. */
float cfuwb_bank_weigh(cfuwb_bank_t *bank, const cfuwb_layout_t *layout,
                       const cfuwb_settings_t *settings);

/* Gives the leader its mirror image for a rival, if the anchors call for one and there is no
 * likelier rival. */
void cfuwb_bank_challenge(cfuwb_bank_t *bank, const cfuwb_layout_t *layout,
                          const cfuwb_settings_t *settings);

/* Call it once between two reviews, while ranges arrive. */
void cfuwb_bank_bound(cfuwb_bank_t *bank, const cfuwb_layout_t *layout);

/* Likewise. Near a plane it moves each filter's `held_z` only as far as its slack requires. */
void cfuwb_bank_hold_slopes(cfuwb_bank_t *bank, const cfuwb_layout_t *layout, float since_located);

/* The leader's, but drawn toward a rival that is nearly as likely. */
void cfuwb_bank_mean(const cfuwb_bank_t *bank, cfuwb_vec3_t *position, cfuwb_vec3_t *velocity);

/* Whether there is a rival that may well be right. */
bool cfuwb_bank_is_unsettled(const cfuwb_bank_t *bank);

/* The leader's variances of the three states from `first`, widened to cover such a rival. */
cfuwb_vec3_t cfuwb_bank_variances(const cfuwb_bank_t *bank, int first);

/* Whether nothing speaks against a floor at z = 0. */
bool cfuwb_expects_floor(const cfuwb_layout_t *layout, const cfuwb_settings_t *settings);

#endif
