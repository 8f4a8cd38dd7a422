/* Standing with the motors on. The IMU then shakes as in a hover, so it shows no rest. But a
 * vehicle that stood a moment ago, and has felt no lift since, stands still. Near the anchors'
 * plane nothing else would hold its height until it takes off. */
#ifndef CFUWB_AIDS_STANDING_H
#define CFUWB_AIDS_STANDING_H

#include "../hypothesis.h"
#include "../inertial.h"

/* For a hypothesis that starts on the floor: it has no speed, and has felt gravity alone. */
void cfuwb_standing_presume(cfuwb_hypothesis_t *hypothesis, const cfuwb_window_t *window);

/* With each window of the IMU: fuses a rate of climb of zero, or notices that the vehicle moves. */
void cfuwb_standing_fuse(cfuwb_hypothesis_t *hypothesis);

#endif
