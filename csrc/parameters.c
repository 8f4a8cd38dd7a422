#include "parameters.h"

void cfuwb_options_init(cfuwb_options_t *options)
{
#define CFUWB_OPTION(member, name, type, unit, least, most, usual, ...) options->member = usual;
#include "variables.def"
}

static bool is_between(float value, float least, float most)
{
    return value >= least && value <= most;
}

int cfuwb_options_accept(cfuwb_options_t *options, const cfuwb_options_t *wanted, unsigned written)
{
    int refused = 0;
#define CFUWB_OPTION(member, name, type, unit, least, most, usual, kind, text)  \
    if (is_between(wanted->member, least, most)) {                              \
        options->member = wanted->member;                                       \
    } else {                                                                    \
        written &= ~(unsigned)CFUWB_WRITTEN_##kind;                             \
        refused++;                                                              \
    }
#include "variables.def"
    options->start_given |= (uint8_t)(written & (CFUWB_GIVEN_POSITION | CFUWB_GIVEN_HEADING));
    return refused;
}
