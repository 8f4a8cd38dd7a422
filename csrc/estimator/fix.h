/* A position from the ranges alone: to start the filter from, and to check it against. */
#ifndef CFUWB_FIX_H
#define CFUWB_FIX_H

#include "anchors.h"

/* The shape that the live anchors form. */
typedef struct {
    cfuwb_vec3_t centre; /* m */
    cfuwb_vec3_t normal; /* of the plane that fits them best, pointing up */
    float spread;        /* m^2, their mean squared distance from the centre */
    float width;         /* m, RMS distance from the line that fits them best */
    int32_t count;
    uint8_t slots[CFUWB_ANCHOR_SLOTS]; /* the first `count` are theirs */
    uint8_t flat; /* the mirror image of a position would fit the ranges about as well */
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

/* Anchors count as flat within `thickness` (m, RMS) of a plane. */
void cfuwb_layout_measure(cfuwb_layout_t *layout, const cfuwb_anchors_t *anchors, float thickness);

/* Among anchors in one plane it fits an offset only to ranges too short to reach off the plane. */
void cfuwb_fix_solve(cfuwb_fix_problem_t *problem, cfuwb_fix_t *fix);

/* One damped Gauss-Newton step with Cauchy weights. The misfit is that before the step. */
void cfuwb_fix_refine(const cfuwb_fix_problem_t *problem, cfuwb_fix_t *fix);

#endif
