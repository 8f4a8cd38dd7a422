#include "parameters.h"

void cfuwb_parameters_init(cfuwb_parameters_t *parameters)
{
#define CFUWB_PARAMETER(member, name, type, unit, least, most, usual, ...) \
    parameters->member = usual;
#include "variables.def"
}

static bool is_between(float value, float least, float most)
{
    return value >= least && value <= most;
}

uint32_t cfuwb_parameters_accept(cfuwb_parameters_t *parameters, cfuwb_parameters_t *wanted,
                                 unsigned written)
{
    uint32_t refused = 0;
#define CFUWB_PARAMETER(member, name, type, unit, least, most, usual, kind, text) \
    if (is_between(wanted->member, least, most)) {                                \
        parameters->member = wanted->member;                                      \
    } else {                                                                      \
        wanted->member = parameters->member;                                      \
        written &= ~(unsigned)CFUWB_WRITTEN_##kind;                               \
        refused++;                                                                \
    }
#include "variables.def"
    parameters->start_given |= (uint8_t)(written & (CFUWB_GIVEN_POSITION | CFUWB_GIVEN_HEADING));
    wanted->start_given = parameters->start_given;
    return refused;
}
