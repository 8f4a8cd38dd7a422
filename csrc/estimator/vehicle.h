/* Whether the vehicle stands, is carried or flies: one answer, which all other files read.
 *
 * On board the firmware says whether the motors run. For a recording that does not, a vehicle flies
 * while its sideways accelerometers feel no more than rotor drag and shaking explain. */
#ifndef CFUWB_VEHICLE_H
#define CFUWB_VEHICLE_H

#include "state.h"

/* Call it with each window of the IMU. */
void cfuwb_vehicle_review(cfuwb_estimator_t *estimator);

/* An IMU cannot feel a steady speed. After this, its present stillness no longer counts as rest. */
void cfuwb_vehicle_refute_rest(cfuwb_vehicle_t *vehicle);

static inline bool cfuwb_is_standing(const cfuwb_estimator_t *estimator)
{
    return estimator->vehicle.motion == CFUWB_STANDING;
}

#endif
