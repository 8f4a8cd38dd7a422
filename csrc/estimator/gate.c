#include "gate.h"

#include "../filter/algebra.h"
#include "tuning.h"

cfuwb_gated_t cfuwb_gate_judge(const cfuwb_observation_t *observation, const cfuwb_noise_t *noise)
{
    const float predicted = observation->variance, expected = predicted + noise->discounted;
    const float gate = square(noise->sigmas) * (predicted + noise->variance);
    const float excess = square(observation->innovation) / gate;
    if (!(gate > 0.0f && expected > 0.0f && is_finite(expected) && is_finite(excess))) {
        return (cfuwb_gated_t){0.0f, 0.0f, CFUWB_OUTCOME_OUTLIER};
    }
    /* The Gaussian's cost within the gate. Beyond it the cost levels off, and its slope is the
     * weight, which falls with the fourth power of the innovation. */
    const bool within = excess <= 1.0f;
    const float misfit = gate * (within ? excess : 2.0f - 1.0f / excess);
    return (cfuwb_gated_t){within ? noise->discounted : expected * square(excess) - predicted,
                           0.5f * (misfit / expected + logarithm(expected)),
                           within                       ? CFUWB_OUTCOME_FUSED
                           : excess < square(REJECTION) ? CFUWB_OUTCOME_DOWNWEIGHTED
                                                        : CFUWB_OUTCOME_OUTLIER};
}
