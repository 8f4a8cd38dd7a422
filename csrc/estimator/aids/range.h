/* Two-way ranges. */
#ifndef CFUWB_AIDS_RANGE_H
#define CFUWB_AIDS_RANGE_H

#include "aid.h"

cfuwb_status_t cfuwb_estimator_range(cfuwb_estimator_t *estimator, const cfuwb_range_t *range);

/* A range's `anchor_sd`, from that anchor's deviations on the world's axes. */
float cfuwb_range_anchor_sd(const cfuwb_estimator_t *estimator, const cfuwb_vec3_t *anchor,
                            const cfuwb_vec3_t *sd);

/* The model: the distance to the anchor, its bias, and the offset that all ranges share. */
void cfuwb_range_observe(const cfuwb_ekf_t *ekf, const cfuwb_anchor_t *anchor, float range,
                         cfuwb_observation_t *observation);

#endif
