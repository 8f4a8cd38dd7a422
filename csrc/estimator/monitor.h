/* The health review: when to start, whether to be believed, and when to give up. */
#ifndef CFUWB_MONITOR_H
#define CFUWB_MONITOR_H

#include "state.h"

/* Call it once `unreviewed` has reached CFUWB_REVIEW_PERIOD. */
void cfuwb_monitor_review(cfuwb_estimator_t *estimator);

/* Weighs the hypotheses against each other, and counts a change of leader as a reset. */
void cfuwb_monitor_weigh(cfuwb_estimator_t *estimator);

/* Soon after a review: makes the reset that it has decided on, if any. */
void cfuwb_monitor_recover(cfuwb_estimator_t *estimator);

#endif
