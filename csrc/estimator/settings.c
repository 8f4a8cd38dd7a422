#include "settings.h"

static const cfuwb_bounded_t ROWS[] = {
#define CFUWB_SETTING(name, firmware_name, type, unit, least, most, usual, ...) \
    CFUWB_BOUNDED(cfuwb_settings_t, name, type, least, most, usual)
#include "settings.def"
#undef CFUWB_SETTING
};

static const float PAPER[] = {
#define CFUWB_SETTING(name, firmware_name, type, unit, least, most, usual, paper, ...) paper,
#include "settings.def"
#undef CFUWB_SETTING
};

enum { COUNT = sizeof ROWS / sizeof *ROWS };

void cfuwb_settings_init(cfuwb_settings_t *settings, cfuwb_profile_t profile)
{
    for (int i = 0; i < COUNT; i++) {
        const float value = profile == CFUWB_PROFILE_PAPER ? PAPER[i] : ROWS[i].usual;
        cfuwb_bounded_set(&ROWS[i], settings, value);
    }
}

int cfuwb_settings_accept(cfuwb_settings_t *settings, const cfuwb_settings_t *wanted)
{
    int refused = 0;
    for (const cfuwb_bounded_t *row = ROWS; row < ROWS + COUNT; row++) {
        refused += !cfuwb_bounded_set(row, settings, cfuwb_bounded_get(row, wanted));
    }
    return refused;
}

const cfuwb_bounded_t *cfuwb_settings_member(uint32_t index)
{
    return index < COUNT ? &ROWS[index] : NULL;
}
