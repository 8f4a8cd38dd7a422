/* settings.def as data, for Python. */
#ifndef CFUWB_HOST_SETTING_TABLE_H
#define CFUWB_HOST_SETTING_TABLE_H

#include "../estimator/settings.h"

typedef struct {
    const char *name, *firmware_name, *type, *unit, *description;
    float least, most;
} cfuwb_setting_row_t;

/* NULL past the last row. */
const cfuwb_setting_row_t *cfuwb_setting_row(unsigned index);

#endif
