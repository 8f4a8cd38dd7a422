/* variables.def as data, for Python. */
#ifndef CFUWB_HOST_VARIABLE_TABLE_H
#define CFUWB_HOST_VARIABLE_TABLE_H

#include "firmware.h"

typedef struct {
    const char *type, *unit, *description;
    double least, most, usual;
    size_t member_size;
} cfuwb_variable_row_t;

/* The row behind what cfuwb_firmware_variable gives for the same arguments. NULL past the last. */
const cfuwb_variable_row_t *cfuwb_variable_row(int kind, unsigned index);

#endif
