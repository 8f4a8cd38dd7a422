#pragma once

#include "estimator.h"

void positionUpdateVelocity(float upward, float dt);
void positionEstimate(state_t *state, const baro_t *air, const tofMeasurement_t *ranger, float dt,
                      stabilizerStep_t step);
