#pragma once

#include "estimator.h"

void estimatorKalman(state_t *state, stabilizerStep_t step);
