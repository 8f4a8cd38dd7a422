/* The state machine: when to start, whether to be believed, and when to reset. */
#ifndef CFUWB_MODE_H
#define CFUWB_MODE_H

#include "state.h"

/* Call it last in each review, `elapsed` seconds after the one before. */
void cfuwb_mode_review(cfuwb_estimator_t *estimator, float elapsed);

#endif
