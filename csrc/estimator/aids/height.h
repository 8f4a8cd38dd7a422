/* Time of flight to the ground, which is the floor unless a step in the readings says otherwise. */
#ifndef CFUWB_AIDS_HEIGHT_H
#define CFUWB_AIDS_HEIGHT_H

#include "aid.h"

/* `distance` is in m along body -z. */
cfuwb_status_t cfuwb_estimator_tof(cfuwb_estimator_t *estimator, float distance);

/* z itself, as the Loco deck's 2D mode gives it for a vehicle on the ground. In m. */
cfuwb_outcome_t cfuwb_estimator_absolute_height(cfuwb_estimator_t *estimator, float z, float sd);

/* The model: the height over the ground, divided by the cosine of the tilt. */
void cfuwb_height_observe(const cfuwb_ekf_t *ekf, float distance, cfuwb_observation_t *observation);

#endif
