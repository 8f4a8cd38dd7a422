/* Where the vehicle could be, by the anchors and the floor alone. */
#ifndef CFUWB_SEARCH_H
#define CFUWB_SEARCH_H

#include "restart.h"

/* Writes the one or two likeliest places, the better first, and returns how many. Returns 0 if the
 * anchors agree on none. Each call tries other first guesses. */
int cfuwb_search(cfuwb_estimator_t *estimator, cfuwb_candidate_t candidates[3]);

/* The misfit of the leading hypothesis, in the measure of a candidate's. */
float cfuwb_search_own_misfit(const cfuwb_estimator_t *estimator);

#endif
