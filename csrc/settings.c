#include "settings.h"

void cfuwb_settings_init(cfuwb_settings_t *settings, cfuwb_profile_t profile)
{
#define CFUWB_SETTING(name, firmware_name, type, unit, least, most, usual, paper, description) \
    settings->name = profile == CFUWB_PROFILE_PAPER ? (paper) : (usual);
#include "settings.def"
#undef CFUWB_SETTING
}

static bool is_within(float value, float least, float most)
{
    return value >= least && value <= most;
}

int cfuwb_settings_accept(cfuwb_settings_t *settings, const cfuwb_settings_t *wanted)
{
    int refused = 0;
#define CFUWB_SETTING(name, firmware_name, type, unit, least, most, ...) \
    if (is_within(wanted->name, least, most)) {                          \
        settings->name = wanted->name;                                   \
    } else {                                                             \
        refused++;                                                       \
    }
#include "settings.def"
#undef CFUWB_SETTING
    return refused;
}
