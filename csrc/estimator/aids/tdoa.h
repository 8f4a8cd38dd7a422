/* Time differences of arrival, as differences of distance. */
#ifndef CFUWB_AIDS_TDOA_H
#define CFUWB_AIDS_TDOA_H

#include "aid.h"

cfuwb_status_t cfuwb_estimator_tdoa(cfuwb_estimator_t *estimator, const cfuwb_tdoa_t *tdoa);

/* The model: the distance to b and its bias, less those of a. */
void cfuwb_tdoa_observe(const cfuwb_ekf_t *ekf, const cfuwb_anchor_t *a, const cfuwb_anchor_t *b,
                        float difference, cfuwb_observation_t *observation);

#endif
