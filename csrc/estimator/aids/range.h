/* Two-way ranges. */
#ifndef CFUWB_AIDS_RANGE_H
#define CFUWB_AIDS_RANGE_H

#include "../state.h"

cfuwb_status_t cfuwb_estimator_range(cfuwb_estimator_t *estimator, const cfuwb_range_t *range);

/* The model: the distance to the anchor, its bias, and the offset that all ranges share. */
void cfuwb_range_observe(const cfuwb_ekf_t *ekf, const cfuwb_anchor_t *anchor, float range,
                         cfuwb_observation_t *observation);

#endif
