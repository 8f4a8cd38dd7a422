/* Where mobile anchors may be. Metres, world frame. */
#ifndef CFUWB_HOST_AIRSPACE_H
#define CFUWB_HOST_AIRSPACE_H

#include "../../filter/types.h"

enum {
    CFUWB_MOST_MOBILE = 32,
    CFUWB_MOST_KEEP_OUTS = 16,
    CFUWB_MOST_CLEARANCES = 6 + CFUWB_MOST_KEEP_OUTS + 2 * CFUWB_MOST_MOBILE
};

typedef struct {
    cfuwb_vec3_t low, high;
} cfuwb_box_t;

/* Where the agent may be: on the segment between two points or, if solid, in the box they span. */
typedef struct {
    cfuwb_vec3_t from, to;
    uint8_t solid;
} cfuwb_extent_t;

/* A distance of 0 turns its constraint off. */
typedef struct {
    cfuwb_box_t box;
    cfuwb_box_t keep_outs[CFUWB_MOST_KEEP_OUTS];
    int keep_out_count;
    float standoff, separation;
    float downwash; /* the least level distance between any two vehicles */
    const cfuwb_extent_t *agent;
    int agent_count;
    cfuwb_vec3_t doubt; /* how far, on each axis, the agent may be from where it is said to be */
    cfuwb_vec3_t mutual_doubt; /* the same for one mobile anchor, as seen from another */
} cfuwb_airspace_t;

typedef enum {
    CFUWB_CONSTRAINT_BOX,
    CFUWB_CONSTRAINT_KEEP_OUT,
    CFUWB_CONSTRAINT_STANDOFF,
    CFUWB_CONSTRAINT_SEPARATION,
    CFUWB_CONSTRAINT_DOWNWASH
} cfuwb_constraint_t;

enum { CFUWB_OTHER_AGENT = -1, CFUWB_OTHER_NONE = -2 };

/* How one anchor stands toward one constraint. */
typedef struct {
    float margin;        /* negative if it is broken */
    cfuwb_vec3_t normal; /* unit; the way in which the margin grows */
    int32_t constraint;  /* cfuwb_constraint_t */
    int32_t other;       /* the vehicle to keep away from: a mobile anchor's index, or as above */
} cfuwb_clearance_t;

/* The same airspace with `buffer` added to every constraint that is on. */
cfuwb_airspace_t cfuwb_airspace_tightened(const cfuwb_airspace_t *space, float buffer);

/* The same for anchors that may be off by `doubt` on each axis. Set the agent's doubt first. */
cfuwb_airspace_t cfuwb_airspace_doubted(const cfuwb_airspace_t *space, cfuwb_vec3_t doubt);

cfuwb_vec3_t cfuwb_box_nearest(const cfuwb_box_t *box, cfuwb_vec3_t point);

/* Fills in the clearances of anchor `k` of `places`, and returns their number, which does not
 * depend on the places. */
int cfuwb_airspace_clearances(const cfuwb_airspace_t *space, const cfuwb_vec3_t *places, int count,
                              int k, cfuwb_clearance_t *clearances);

/* By how much, in all, anchor `k` breaks its constraints. */
float cfuwb_airspace_breach(const cfuwb_airspace_t *space, const cfuwb_vec3_t *places, int count,
                            int k);

/* The least margin of any anchor at each of `rows` times, each with its agent and `count` places.
 * `judged` has a flag for each place, or is null for all. */
void cfuwb_airspace_least_margins(const cfuwb_airspace_t *space, int rows,
                                  const cfuwb_vec3_t *agents, const cfuwb_vec3_t *places,
                                  const bool *judged, int count, float *margins);

/* Pushes anchor `k` out of what it is in, which may fail in a corner. Returns the breach left. */
float cfuwb_airspace_repair(const cfuwb_airspace_t *space, cfuwb_vec3_t *places, int count, int k);

/* Whether a straight flight misses the keep-outs, and the agent where its first extent starts. */
bool cfuwb_airspace_is_clear(const cfuwb_airspace_t *space, cfuwb_vec3_t from, cfuwb_vec3_t to);

#endif
