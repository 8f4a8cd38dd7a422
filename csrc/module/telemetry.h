/* What the firmware module works out only to have it logged. */
#ifndef CFUWB_TELEMETRY_H
#define CFUWB_TELEMETRY_H

#include "../estimator/estimator.h"

/* The radio samples variables at 100 Hz at most, so measurements are kept side by side. A log that
 * takes only some of the last few ranges can fall in step with the deck's turns, and miss anchors
 * altogether. So each anchor also has a place for its own last range, and one for its last TDoA. */
enum {
    CFUWB_LOGGED_RANGES = 4,
    CFUWB_RANGE_PLACES = 8,
    CFUWB_TDOA_GROUPS = 3,
    CFUWB_TDOAS_IN_GROUP = 3,
    CFUWB_ANY_SLOT = 255
};

typedef struct {
    cfuwb_vec3_t anchor; /* m, world */
    float range;         /* m */
    uint16_t number, ms;
    uint8_t id, slot, outcome, check;
} cfuwb_logged_range_t;

typedef struct {
    float difference; /* m */
    uint16_t ms, ids; /* anchor a's id in the low byte */
} cfuwb_logged_tdoa_t;

/* Whose each place is, and when it was last filled. */
typedef struct {
    uint32_t filled; /* ms */
    uint32_t owner;  /* from 1 */
} cfuwb_place_t;

/* The estimate in the terms of the stock filter's log variables. */
typedef struct {
    cfuwb_vec3_t position, body_velocity;
    cfuwb_quat_t attitude;
    cfuwb_vec3_t position_variance, attitude_variance, convergence;
} cfuwb_kalman_logs_t;

typedef struct {
    cfuwb_logged_range_t ranges[CFUWB_LOGGED_RANGES], last_ranges[CFUWB_RANGE_PLACES];
    cfuwb_logged_tdoa_t last_tdoas[CFUWB_TDOA_GROUPS * CFUWB_TDOAS_IN_GROUP];
    cfuwb_place_t range_places[CFUWB_RANGE_PLACES];
    cfuwb_place_t tdoa_places[CFUWB_TDOA_GROUPS * CFUWB_TDOAS_IN_GROUP];
    cfuwb_kalman_logs_t kalman;
    cfuwb_vec3_t gradient; /* 1/m */
    float det;
    cfuwb_vec3_t variance; /* m^2, for cflib's reset_estimator */
    uint16_t range_count;
    uint16_t unsettled; /* calls of cfuwb_telemetry_variance without a valid estimate */
    uint8_t anchors, gradient_valid, settled;
    uint8_t tdoa_counts[CFUWB_TDOA_GROUPS];
} cfuwb_telemetry_t;

void cfuwb_telemetry_range(cfuwb_telemetry_t *telemetry, const cfuwb_range_t *range,
                           const cfuwb_status_t *status, uint32_t now);

void cfuwb_telemetry_tdoa(cfuwb_telemetry_t *telemetry, const cfuwb_tdoa_t *tdoa, uint32_t now);

void cfuwb_telemetry_kalman(cfuwb_telemetry_t *telemetry, const cfuwb_estimate_t *estimate);

/* The determinant of the anchors heard lately, and the gradient for the one in `slot`, or with `id`
 * if that is CFUWB_ANY_SLOT. */
void cfuwb_telemetry_geometry(cfuwb_telemetry_t *telemetry, const cfuwb_anchors_t *anchors,
                              const cfuwb_estimate_t *estimate, uint8_t id, uint8_t slot);

/* Call it at 10 Hz. cflib takes ten samples, half a second apart and within 0.001 m^2, for
 * convergence, whatever their size. So this variance moves if and only if we are not valid. */
void cfuwb_telemetry_variance(cfuwb_telemetry_t *telemetry, const cfuwb_estimate_t *estimate);

#endif
