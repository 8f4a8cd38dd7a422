/* The anchors heard lately, in a table of fixed size. */
#ifndef CFUWB_ANCHORS_H
#define CFUWB_ANCHORS_H

#include "settings.h"

enum { CFUWB_ANCHOR_SLOTS = 16 };

#define CFUWB_LIVE_AGE \
    1.3f /* s; an anchor not heard for longer no longer counts toward a position */

typedef struct {
    cfuwb_vec3_t position; /* m, world, as last reported */
    uint32_t id;
    float age;        /* s since it was last heard */
    float recent[2];  /* m, its last ranges, newest first */
    float median;     /* m, of the last three, which is rarely an outlier */
    float variance;   /* m^2, the running mean of its squared innovations */
    float lasting;    /* m^2, the part of that which one range shares with the next */
    float innovation; /* m, the last one that was learned from */
    float learned;    /* how many those were, up to the memory's length */
    float misfit;     /* 0 to 1: how badly its last few ranges missed the prediction */
    float distrust;   /* the same over its last few dozen, while the position was valid */
} cfuwb_anchor_t;

typedef struct {
    cfuwb_anchor_t slots[CFUWB_ANCHOR_SLOTS];
    int32_t count;
} cfuwb_anchors_t;

/* The anchor's slot. Id 0 is no name, so such anchors are told apart by position. An anchor that is
 * new gets a free slot or the stalest one. */
int cfuwb_anchors_claim(cfuwb_anchors_t *anchors, uint32_t id, const cfuwb_vec3_t *position);

void cfuwb_anchor_hear(cfuwb_anchor_t *anchor, const cfuwb_vec3_t *position, float range);

/* Starts what is learned of the anchor afresh. */
void cfuwb_anchor_forget(cfuwb_anchor_t *anchor);

/* The variance of one of its ranges, and the part of it that lasts. */
float cfuwb_anchor_variance(const cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings);
float cfuwb_anchor_lasting_variance(const cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings);

/* Learns from an innovation that the filter, with its own `uncertainty` H P H^T, will fuse. */
void cfuwb_anchor_learn(cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings, float innovation,
                        float uncertainty);

/* Notes any innovation, fused or not. Only a `valid` position can make an anchor suspect. */
void cfuwb_anchor_judge(cfuwb_anchor_t *anchor, float innovation, bool valid);

bool cfuwb_anchor_is_suspect(const cfuwb_anchor_t *anchor);

void cfuwb_anchors_age(cfuwb_anchors_t *anchors, float elapsed);

#endif
