/* What the firmware module works out only to have it logged. */
#ifndef CFUWB_TELEMETRY_H
#define CFUWB_TELEMETRY_H

#include "../estimator/estimator.h"

/* The radio samples variables at 100 Hz at most, so the last few ranges are kept side by side. */
enum { CFUWB_LOGGED_RANGES = 4, CFUWB_ANY_SLOT = 255 };

typedef struct {
    cfuwb_vec3_t anchor; /* m, world */
    float range;         /* m */
    uint16_t number, ms;
    uint8_t id, slot, outcome, check;
} cfuwb_logged_range_t;

typedef struct {
    cfuwb_logged_range_t ranges[CFUWB_LOGGED_RANGES];
    cfuwb_vec3_t gradient; /* 1/m */
    float det;
    cfuwb_vec3_t variance; /* m^2, for cflib's reset_estimator */
    uint16_t range_count;
    uint16_t unsettled; /* calls of cfuwb_telemetry_variance without a valid estimate */
    uint8_t anchors, gradient_valid, settled;
} cfuwb_telemetry_t;

void cfuwb_telemetry_range(cfuwb_telemetry_t *telemetry, const cfuwb_range_t *range,
                           const cfuwb_status_t *status, uint32_t now);

/* The determinant of the anchors heard lately, and the gradient for the one in `slot`, or with `id`
 * if that is CFUWB_ANY_SLOT. */
void cfuwb_telemetry_geometry(cfuwb_telemetry_t *telemetry, const cfuwb_anchors_t *anchors,
                              const cfuwb_estimate_t *estimate, uint8_t id, uint8_t slot);

/* Call it at 10 Hz. cflib takes ten samples, half a second apart and within 0.001 m^2, for
 * convergence, whatever their size. So this variance moves if and only if we are not valid. */
void cfuwb_telemetry_variance(cfuwb_telemetry_t *telemetry, const cfuwb_estimate_t *estimate);

#endif
