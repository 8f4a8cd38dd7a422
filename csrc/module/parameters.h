/* The firmware module's parameters. variables.def gives their names, limits and defaults. */
#ifndef CFUWB_PARAMETERS_H
#define CFUWB_PARAMETERS_H

#include "../estimator/settings.h"

/* What a write to each kind of parameter announces. The first two are the bits of start_given. */
enum {
    CFUWB_GIVEN_POSITION = 1,
    CFUWB_GIVEN_HEADING = 2,
    CFUWB_WRITTEN_PLAIN = 4,
    CFUWB_WRITTEN_STORED = 4,
    CFUWB_WRITTEN_GIVEN = 4,
    CFUWB_WRITTEN_POSITION = 5,
    CFUWB_WRITTEN_HEADING = 6
};

/* The module's own. */
typedef struct {
    cfuwb_vec3_t start; /* m */
    float start_yaw;    /* rad */
    uint16_t carried_ms;
    uint8_t start_given, reset, gradient_id, gradient_slot, app_channel, usd_events, shadow;
    uint8_t failsafe;
} cfuwb_options_t;

typedef struct {
    cfuwb_options_t options;
    cfuwb_settings_t settings;
} cfuwb_parameters_t;

void cfuwb_options_init(cfuwb_options_t *options);

/* Takes each wanted value that is within its limits, and returns how many were not. */
int cfuwb_options_accept(cfuwb_options_t *options, const cfuwb_options_t *wanted, unsigned written);

#endif
