/* The floor as a measurement. The filter cannot wait to see whether a vehicle has landed, and asks
 * the floor only where to start. On a smoothed path every stop near z = 0 is plain to see. */
#ifndef CFUWB_HOST_SMOOTHER_FLOOR_H
#define CFUWB_HOST_SMOOTHER_FLOOR_H

#include "../../estimator/state.h"

/* Call it with each window of the IMU. It does nothing unless the vehicle stands on the floor. */
void cfuwb_floor_fuse(cfuwb_estimator_t *estimator);

#endif
