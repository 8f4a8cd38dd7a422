/* The places that the anchors allow, each with its cost: to start the filter from, and to check it
 * against. A filter that rejects outliers can reject the truth, so this is the second opinion.
 *
 * It takes one distance for each anchor. A blocked or reflected signal comes late and none comes
 * early, so a distance that is too long costs less than one that is too short. */
#ifndef CFUWB_CANDIDATES_H
#define CFUWB_CANDIDATES_H

#include "state.h"

/* Finds `own`, and notes by how much each anchor is late there. */
void cfuwb_candidates_judge_own(cfuwb_estimator_t *estimator);

void cfuwb_candidates_note_late(cfuwb_estimator_t *estimator, const cfuwb_candidate_t *place);

/* Finds one more candidate, if the filter has no fix or its own could be beaten. They start from
 * above the anchors' plane, from below it, and from the ground. */
void cfuwb_candidates_search(cfuwb_estimator_t *estimator);

/* The cheapest that the anchors do not contradict, or NULL. With `unlike`, the cheapest on the
 * other side of their plane than that. */
const cfuwb_candidate_t *cfuwb_candidates_best(const cfuwb_estimator_t *estimator,
                                               const cfuwb_candidate_t *unlike);

/* The nats by which a candidate must beat the filter's own position. */
float cfuwb_candidates_jump_cost(const cfuwb_estimator_t *estimator);

#endif
