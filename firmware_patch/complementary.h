/* The firmware's complementary filters for attitude and height, which fly a vehicle that has no
 * positioning deck. Their own estimator would drain the queue, and hide from ours what arrives. */
#ifndef CFUWB_COMPLEMENTARY_H
#define CFUWB_COMPLEMENTARY_H

#include "estimator.h"

/* Keeps the newest of each kind that they use. */
void cfuwbComplementaryTake(const measurement_t *measurement);

/* At every call while they are in command. They run at the rates that stock firmware gives them. */
void cfuwbComplementaryFly(state_t *state, stabilizerStep_t step);

#endif
