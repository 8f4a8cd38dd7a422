/* The anchors heard lately, in a table of fixed size. */
#ifndef CFUWB_ANCHORS_H
#define CFUWB_ANCHORS_H

#include "types.h"

enum { CFUWB_ANCHOR_SLOTS = 16 };

typedef struct {
    cfuwb_vec3_t position; /* m, world, as last reported */
    uint32_t id;
    float age;       /* s since it was last heard */
    float recent[3]; /* m, its last ranges, newest first */
} cfuwb_anchor_t;

typedef struct {
    cfuwb_anchor_t slots[CFUWB_ANCHOR_SLOTS];
    int32_t count;
} cfuwb_anchors_t;

/* The anchor's slot. Id 0 is no name, so such anchors are told apart by position. An anchor that is
 * new gets a free slot or the stalest one. */
int cfuwb_anchors_claim(cfuwb_anchors_t *anchors, uint32_t id, cfuwb_vec3_t position);

void cfuwb_anchor_hear(cfuwb_anchor_t *anchor, cfuwb_vec3_t position, float range);

void cfuwb_anchors_age(cfuwb_anchors_t *anchors, float elapsed);

/* Whether it was heard recently enough to count toward a position. */
bool cfuwb_anchor_is_live(const cfuwb_anchor_t *anchor);

#endif
