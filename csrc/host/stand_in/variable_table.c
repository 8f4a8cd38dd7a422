#include "variable_table.h"

#include <math.h>

#define SIZE(type, member) sizeof((type *)0)->member

static const cfuwb_variable_row_t PARAMETERS[] = {
#define CFUWB_PARAMETER(member, name, type, unit, least, most, usual, kind, text) \
    {#type, unit, text, (double)(least), (double)(most), (double)(usual),         \
     SIZE(cfuwb_parameters_t, member)},
#include "../../module/variables.def"
};

static const cfuwb_variable_row_t LOGS[] = {
#define CFUWB_LOG_GROUP(group)
#define CFUWB_LOG_GROUP_END(group)
#define CFUWB_LOG(member, name, type, unit, least, most, text) \
    {#type, unit, text, (double)(least), (double)(most), 0.0, SIZE(cfuwb_module_t, member)},
#include "../../module/variables.def"
};

const cfuwb_variable_row_t *cfuwb_variable_row(int kind, unsigned index)
{
    if (kind == CFUWB_PARAMETER) {
        return index < sizeof PARAMETERS / sizeof *PARAMETERS ? &PARAMETERS[index] : NULL;
    }
    return index < sizeof LOGS / sizeof *LOGS ? &LOGS[index] : NULL;
}
