#include "setting_table.h"

#include <stddef.h>

static const cfuwb_setting_row_t ROWS[] = {
#define CFUWB_SETTING(name, firmware_name, type, unit, least, most, usual, paper, description) \
    {#name, #firmware_name, #type, unit, description, least, most},
#include "../estimator/settings.def"
#undef CFUWB_SETTING
};

const cfuwb_setting_row_t *cfuwb_setting_row(unsigned index)
{
    return index < sizeof ROWS / sizeof *ROWS ? &ROWS[index] : NULL;
}
