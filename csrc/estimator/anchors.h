/* The anchors heard lately, in a table of fixed size, and what has been learned of each. */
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
    float recent[2]; /* m, its last ranges or differences, newest first */
    /* m, for a fix. Of ranges, the median of the last three, which is rarely an outlier. Of TDoA,
     * a range but for a constant that all such anchors share. */
    float distance;
    float variance;   /* m^2, the running mean of its squared innovations */
    float lasting;    /* m^2, the part of that which one range shares with the next */
    float innovation; /* m, the last one that was learned from */
    float learned;    /* how many those were, up to the memory's length */
    float skew;       /* the share of its ranges that read far too long, less that far too short */
    float misfit;     /* 0 to 1: how badly its last few ranges missed the prediction */
    float distrust;   /* the same over its last few dozen, while the position was valid */
    float doubt;      /* m, the deviation of its position that its bias state already allows for */
    uint8_t bias;     /* which of the filter's anchor biases is its own, or CFUWB_NO_BIAS */
    uint8_t by_tdoa;  /* it was last heard in a TDoA, not in a range */
    uint8_t live;     /* it was heard lately, and counts toward a position */
    uint8_t partner;  /* the slot of that TDoA's other anchor */
} cfuwb_anchor_t;

typedef struct {
    cfuwb_anchor_t slots[CFUWB_ANCHOR_SLOTS];
    int32_t count;
    float interval; /* s, the running mean of the silences between any two measurements */
    float silence;  /* s since the last */
} cfuwb_anchors_t;

/* The anchor's slot. Id 0 is no name, so such anchors are told apart by position. An anchor that is
 * new gets a free slot or the stalest one, but never the slot `taken`. */
int cfuwb_anchors_claim(cfuwb_anchors_t *anchors, uint32_t id, const cfuwb_vec3_t *position,
                        int taken);

/* Gives an anchor without a bias state one that no live anchor has. False if there is none. */
bool cfuwb_anchors_lend_bias(cfuwb_anchors_t *anchors, cfuwb_anchor_t *anchor);

/* Lets time pass, and with it the anchors that have fallen silent. */
void cfuwb_anchors_age(cfuwb_anchors_t *anchors, float elapsed);

/* Notes that it is heard, `now` seconds after the last review. Returns its silence until then. */
float cfuwb_anchor_hear(cfuwb_anchor_t *anchor, const cfuwb_vec3_t *position, float now);

/* Notes that its position is only known to `sd`, `elapsed` seconds after the last such note.
 * Returns the variance that its bias gains by that. */
float cfuwb_anchors_doubt(cfuwb_anchors_t *anchors, cfuwb_anchor_t *anchor, float sd,
                          float elapsed);

/* Starts what is learned of the anchor afresh. */
void cfuwb_anchor_forget(cfuwb_anchor_t *anchor);

/* The variance of one of its ranges. */
float cfuwb_anchor_variance(const cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings);

/* The variance to fuse a range with that comes after this silence. Errors last, so ranges in quick
 * succession say little more than one of them. */
float cfuwb_anchor_discounted(const cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings,
                              float silence);

/* How much of the usual gate a range that reads long is given, from 1 down. A blocked or reflected
 * signal comes late, and none comes early. */
float cfuwb_anchor_long_gate(const cfuwb_anchor_t *anchor);

/* Learns from an innovation that the filter, with its own `uncertainty` H P H^T, has fused. */
void cfuwb_anchor_learn(cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings, float innovation,
                        float uncertainty, bool at_rest);

/* Notes any innovation, fused or not. Only a `valid` position can make an anchor suspect. */
void cfuwb_anchor_judge(cfuwb_anchor_t *anchor, float innovation, float variance, bool valid);

bool cfuwb_anchor_is_suspect(const cfuwb_anchor_t *anchor);

#endif
