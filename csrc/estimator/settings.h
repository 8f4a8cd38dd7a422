/* The estimator's settings and its two profiles. settings.def lists them. */
#ifndef CFUWB_SETTINGS_H
#define CFUWB_SETTINGS_H

#include "bounded.h"

typedef enum { CFUWB_PROFILE_DEFAULT, CFUWB_PROFILE_PAPER } cfuwb_profile_t;

typedef struct {
#define CFUWB_SETTING(name, firmware_name, type, ...) type name;
#include "settings.def"
#undef CFUWB_SETTING
} cfuwb_settings_t;

void cfuwb_settings_init(cfuwb_settings_t *settings, cfuwb_profile_t profile);

/* Copies every setting that is within its limits, and returns how many were not. */
int cfuwb_settings_accept(cfuwb_settings_t *settings, const cfuwb_settings_t *wanted);

/* The setting in this row of settings.def. NULL past the last. */
const cfuwb_bounded_t *cfuwb_settings_member(uint32_t index);

#endif
