#include "parameters.h"

static const cfuwb_bounded_t ROWS[] = {
#define CFUWB_OPTION(member, name, type, unit, least, most, usual, ...) \
    CFUWB_BOUNDED(cfuwb_options_t, member, type, least, most, usual)
#include "variables.def"
};

static const uint8_t KINDS[] = {
#define CFUWB_OPTION(member, name, type, unit, least, most, usual, kind, text) CFUWB_WRITTEN_##kind,
#include "variables.def"
};

void cfuwb_options_init(cfuwb_options_t *options)
{
    for (unsigned i = 0; i < sizeof KINDS; i++) {
        cfuwb_bounded_set(&ROWS[i], options, ROWS[i].usual);
    }
}

int cfuwb_options_accept(cfuwb_options_t *options, const cfuwb_options_t *wanted, unsigned written)
{
    int refused = 0;
    for (unsigned i = 0; i < sizeof KINDS; i++) {
        if (!cfuwb_bounded_set(&ROWS[i], options, cfuwb_bounded_get(&ROWS[i], wanted))) {
            written &= ~(unsigned)KINDS[i]; /* a heading that was refused is not given */
            refused++;
        }
    }
    options->start_given |= (uint8_t)(written & (CFUWB_GIVEN_POSITION | CFUWB_GIVEN_HEADING));
    return refused;
}
