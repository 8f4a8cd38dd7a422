/* A position from the ranges alone, to start the filter from. */
#ifndef CFUWB_FIX_H
#define CFUWB_FIX_H

#include "anchors.h"

/* The shape that the live anchors form. */
typedef struct {
    cfuwb_vec3_t centre;  /* m */
    cfuwb_vec3_t normal;  /* of the plane that fits them best, pointing up */
    cfuwb_sym3_t scatter; /* m^2, their covariance */
    float thickness;      /* m, RMS distance from that plane */
    float width;          /* m, RMS distance from the line that fits them best */
    int32_t count;
} cfuwb_layout_t;

void cfuwb_layout_measure(cfuwb_layout_t *layout, const cfuwb_anchors_t *anchors);

/* Finds the position that explains the live anchors' ranges, and returns false if none does. Where
 * both sides of the anchors' plane do, `below` chooses. */
bool cfuwb_fix(const cfuwb_anchors_t *anchors, const cfuwb_layout_t *layout, bool below,
               cfuwb_vec3_t *position);

#endif
