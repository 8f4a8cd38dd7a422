/* How well anchors of unequal noise and reach fix a position: geometry.h's M, with weights.
 *
 * With e_i the unit vector from anchor i to the agent, M is the sum of w_i e_i e_i^T. If all ranges
 * share an unknown offset, what is left for the position is the same sum with e_i - m for e_i,
 * where m is the weighted mean of the e_i. */
#ifndef CFUWB_CRITERIA_H
#define CFUWB_CRITERIA_H

#include "types.h"

/* Each is larger for better geometry. */
typedef enum {
    CFUWB_CRITERION_DET,
    CFUWB_CRITERION_TRACE,     /* 1 / trace(M^-1), for a regular M */
    CFUWB_CRITERION_EIGENVALUE /* the smallest */
} cfuwb_criterion_t;

typedef struct {
    cfuwb_vec3_t position; /* m */
    float weight;          /* one over its range's variance, in any unit */
    float max_range;       /* m; an agent farther away does not hear it */
} cfuwb_station_t;

/* Sums over the stations that an agent hears. Start from zeros. */
typedef struct {
    cfuwb_sym3_t outer; /* w e e^T */
    cfuwb_vec3_t sum;   /* w e */
    float weight;       /* w */
} cfuwb_bearings_t;

void cfuwb_bearings_add(cfuwb_bearings_t *bearings, cfuwb_vec3_t agent,
                        const cfuwb_station_t *station);

cfuwb_sym3_t cfuwb_bearings_information(const cfuwb_bearings_t *bearings, bool offset);

/* The gradient with respect to one station's position, of a function with this `slope` in M. */
cfuwb_vec3_t cfuwb_bearings_gradient(const cfuwb_bearings_t *bearings, bool offset,
                                     cfuwb_sym3_t slope, cfuwb_vec3_t agent,
                                     const cfuwb_station_t *station);

float cfuwb_criterion_value(cfuwb_criterion_t criterion, cfuwb_sym3_t information);

/* d value / d M */
cfuwb_sym3_t cfuwb_criterion_slope(cfuwb_criterion_t criterion, cfuwb_sym3_t information);

#endif
