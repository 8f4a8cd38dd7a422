/* The stock Kalman filter beside ours. It is idle while ours is in command. While it flies the
 * vehicle, the two share the measurements. */
#ifndef CFUWB_STOCK_FILTER_H
#define CFUWB_STOCK_FILTER_H

#include "estimator.h"

#include "../csrc/module/module.h"

/* From now on the module decides what the stock filter reads. */
void cfuwbStockInit(void);

/* Starts it afresh, or leaves it idle. */
void cfuwbStockCommand(bool commands);

/* Our `estimatorDequeue`, while it commands. */
bool cfuwbStockShare(measurement_t *measurement);

/* While it commands, at each call: hands it the new measurements, and takes its state. */
void cfuwbStockFly(state_t *state, stabilizerStep_t step, cfuwb_module_counts_t *counts);

/* Its `estimatorDequeue`, by the flag that docs/firmware.md gives for its object file. */
bool cfuwbStockDequeue(measurement_t *measurement);

/* Whether somebody has written kalman.resetEstimation. At each call. */
bool cfuwbStockTakeReset(void);

#endif
