/* The failsafe's hold on the vehicle: it reads the motors and the commander, writes the commander
 * where the failsafe says so, and prints why. */
#ifndef CFUWB_OVERRIDE_H
#define CFUWB_OVERRIDE_H

#include "estimator.h"

#include "../csrc/module/module.h"

/* The motors' mean command, or 0 unless one of them runs faster than it idles. */
float cfuwbThrottle(void);

/* At every call while the failsafe is alert, once `state` is written. The stabilizer reads the commander next, and no task that
 * sends setpoints can run in between, so the controller never sees one that was overridden. */
void cfuwbOverride(cfuwb_module_t *module, cfuwb_sink_t sink, const state_t *state, uint32_t now);

#endif
