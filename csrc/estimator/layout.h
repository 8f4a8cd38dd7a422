/* The shape that the live anchors form. */
#ifndef CFUWB_LAYOUT_H
#define CFUWB_LAYOUT_H

#include "anchors.h"

typedef struct {
    cfuwb_vec3_t centre;   /* m */
    cfuwb_vec3_t normal;   /* of the plane that fits them best, pointing up */
    float radius2;         /* m^2, their mean squared distance from the centre */
    float width;           /* m, RMS distance from the line that fits them best */
    float lowest, highest; /* m, z */
    float oldest;          /* s, the longest of their silences */
    int32_t count;
    uint8_t slots[CFUWB_ANCHOR_SLOTS]; /* the first `count` are theirs */
    uint8_t by_tdoa;                   /* how many of them are heard in TDoAs */
    uint8_t sufficient; /* they are enough for a position: three, or four with TDoA */
    uint8_t thin;       /* a position's mirror image in the plane can be mistaken for it */
    uint8_t flat;       /* the mirror image of a position would fit the ranges about as well */
} cfuwb_layout_t;

void cfuwb_layout_measure(cfuwb_layout_t *layout, const cfuwb_anchors_t *anchors);

/* m above their plane. */
float cfuwb_layout_height(const cfuwb_layout_t *layout, const cfuwb_vec3_t *position);

#endif
