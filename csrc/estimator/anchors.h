/* The anchors heard lately, in a table of fixed size. anchor_errors.h learns their errors. */
#ifndef CFUWB_ANCHORS_H
#define CFUWB_ANCHORS_H

#include "../filter/ekf.h"
#include "settings.h"

enum { CFUWB_ANCHOR_SLOTS = 16, CFUWB_NO_BIAS = CFUWB_ANCHOR_BIASES };

typedef struct {
    cfuwb_vec3_t position; /* m, world, as last reported */
    uint32_t id;
    float age;       /* s since it was last heard, in steps of a review */
    float heard_at;  /* s after the last review before that */
    float last;      /* m, its last range or difference, as it came */
    float recent[2]; /* m, its last ranges, newest first, brought up to date */
    /* m, for a fix. Of ranges, the median of the last three. Of TDoA, a range but for a constant
     * that all such anchors share. */
    float distance;
    float variance;   /* m^2, the running mean of its squared innovations */
    float lasting;    /* m^2, the part of that which one range shares with the next */
    float innovation; /* m, the last one that was learned from */
    float learned;    /* how many those were, up to the memory's length */
    float skew;       /* the share of its ranges that read far too long, less that far too short */
    float misfit;     /* 0 to 1: how badly its last few dozen have missed a valid prediction */
    float late;       /* m by which `distance` exceeded the estimate's at the last review */
    float unmodelled; /* m^2 that its bias state gains at the next drift */
    float doubt;      /* m, the deviation of its position that its bias state already allows for */
    uint8_t backlog;  /* its measurements that P has yet to follow */
    uint8_t bias;     /* which of the filter's anchor biases is its own, or CFUWB_NO_BIAS */
    uint8_t by_tdoa;  /* it was last heard in a TDoA, not in a range */
    uint8_t live;     /* it was heard lately, and counts toward a position */
    uint8_t partner;  /* the slot of that TDoA's other anchor */
} cfuwb_anchor_t;

typedef struct {
    cfuwb_anchor_t slots[CFUWB_ANCHOR_SLOTS];
    int32_t count;
    float interval;   /* s, the running mean of the silences between any two measurements */
    float silence;    /* s since the last */
    float next_worst; /* m^2, the second largest `lasting` among the live anchors */
} cfuwb_anchors_t;

/* The anchor's slot. Id 0 is no name, so such anchors are told apart by position. An anchor that is
 * new gets a free slot or a stale one, but never the slot `taken`. */
int cfuwb_anchors_claim(cfuwb_anchors_t *anchors, uint32_t id, const cfuwb_vec3_t *position,
                        int taken);

/* Gives an anchor without a bias state one that no live anchor has. False if there is none. */
bool cfuwb_anchors_lend_bias(cfuwb_anchors_t *anchors, cfuwb_anchor_t *anchor);

/* Lets time pass, and with it the anchors that have fallen silent. */
void cfuwb_anchors_age(cfuwb_anchors_t *anchors, float elapsed);

/* Moves the distances that it remembers along with a vehicle at `position`, by its step `moved`. */
void cfuwb_anchors_follow(cfuwb_anchors_t *anchors, const cfuwb_vec3_t *position,
                          const cfuwb_vec3_t *moved);

/* Notes that it is heard, `now` seconds after the last review. Returns its silence until then. */
float cfuwb_anchor_hear(cfuwb_anchor_t *anchor, const cfuwb_vec3_t *position, float now);

#endif
