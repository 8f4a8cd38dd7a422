/* A position from the ranges alone: to start the filter from, and to check it against. */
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
    uint8_t slots[CFUWB_ANCHOR_SLOTS]; /* the first `count` are theirs */
} cfuwb_layout_t;

typedef struct {
    const cfuwb_anchors_t *anchors;
    const cfuwb_layout_t *layout;
    float offset;     /* m by which all ranges read long, as far as it is known */
    float side;       /* 1 or -1: along the normal or against it, where both sides fit */
    uint32_t attempt; /* count up, and each anchor in turn is left out of the first guess */
    bool fit_offset;
} cfuwb_fix_problem_t;

typedef struct {
    cfuwb_vec3_t position; /* m */
    float offset;          /* m */
    float misfit;          /* about how many of the live anchors disagree */
} cfuwb_fix_t;

void cfuwb_layout_measure(cfuwb_layout_t *layout, const cfuwb_anchors_t *anchors);

/* Whether the mirror image of a position would fit the ranges about as well. */
bool cfuwb_layout_is_flat(const cfuwb_layout_t *layout);

cfuwb_fix_t cfuwb_fix_solve(const cfuwb_fix_problem_t *problem);

/* The misfit of a given position. */
float cfuwb_fix_misfit(const cfuwb_fix_problem_t *problem, cfuwb_vec3_t position);

#endif
