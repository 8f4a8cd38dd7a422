/* The stock firmware's parameters and log variables that the module obeys or fills. A name must
 * stand in the tables once, so the module registers none of these, and finds them by name. */
#ifndef CFUWB_STOCK_NAMES_H
#define CFUWB_STOCK_NAMES_H

#include "../csrc/module/module.h"

void cfuwbNamesInit(void);

/* Of a parameter with one byte; 0 if the firmware has none of that name. */
unsigned cfuwbNamedByte(const char *group, const char *name);

/* Puts our estimate into the log variables kalman.*, which is safe while their filter is idle. */
void cfuwbNamesShow(const cfuwb_module_t *module);

/* Whether the stock filter's own estimate is past kalman.maxPos or kalman.maxVel. */
bool cfuwbNamesShowDivergence(void);

/* These parameters have no callback, so a write shows only as a change. Copies those that have
 * changed, and returns their kinds, as CFUWB_WRITTEN_*. */
unsigned cfuwbNamesTake(cfuwb_parameters_t *parameters);

/* Writes back the start that is in force, over a value that the module has refused. */
void cfuwbNamesRestore(const cfuwb_parameters_t *parameters);

/* Makes the next write to each of kalman.initial* a change, also if it repeats the last. */
void cfuwbNamesExpectStart(cfuwb_parameters_t *parameters);

#endif
