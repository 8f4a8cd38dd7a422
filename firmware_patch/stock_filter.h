/* The stock Kalman filter beside ours. It is idle while ours is in command, and in shadow mode it
 * flies the vehicle. Either way the two share the measurements and the names `kalman.*`. */
#ifndef CFUWB_STOCK_FILTER_H
#define CFUWB_STOCK_FILTER_H

#include "estimator.h"

#include "../csrc/module/module.h"

void cfuwbStockInit(void);

/* Starts it afresh, or leaves it idle. */
void cfuwbStockCommand(bool commands);

/* Our `estimatorDequeue`, while it commands. */
bool cfuwbStockShare(measurement_t *measurement);

/* While it commands, at each call: hands it the new measurements, and takes its state. */
void cfuwbStockFly(state_t *state, stabilizerStep_t step, cfuwb_module_counts_t *counts);

/* Its `estimatorDequeue`, by the flag that docs/firmware.md gives for its object file. */
bool cfuwbStockDequeue(measurement_t *measurement);

/* Each name `kalman.*` is in the tables twice. cflib takes ours, while a look-up by name, as by a
 * broadcast, an app or the uSD card, finds the stock filter's. These keep each pair equal. */
void cfuwbStockShareLogs(cfuwb_module_t *module);
void cfuwbStockGiveStart(const cfuwb_options_t *options);
unsigned cfuwbStockTakeStart(cfuwb_options_t *options); /* returns the kinds that were written */
void cfuwbStockGiveReset(void);
bool cfuwbStockTakeReset(void);

#endif
