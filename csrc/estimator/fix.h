/* A position from the anchors alone: to start the filter from, and to check it against. */
#ifndef CFUWB_FIX_H
#define CFUWB_FIX_H

#include "layout.h"

/* m. A signal between two antennas that are both lower than this skims the floor, and the one that
 * arrives may be its echo from the ceiling. */
#define CFUWB_SKIMMING 0.45f

typedef struct {
    const cfuwb_anchors_t *anchors;
    const cfuwb_layout_t *layout;
    float offset;     /* m by which all ranges read long, as far as it is known */
    uint32_t attempt; /* count up, and each anchor in turn is left out of the first guess */
    bool fit_offset;
    bool hold_z;
    bool among_echoes; /* any TDoA anchor may be heard by a detour only */
} cfuwb_fix_problem_t;

typedef struct {
    cfuwb_vec3_t position; /* m */
    float offset;          /* m, of the ranges */
    float constant;        /* m, that the TDoA anchors' distances share */
    float misfit;          /* about how many of the live anchors disagree */
} cfuwb_fix_t;

/* A place to start from, and the prior's cost of it in nats. */
typedef struct {
    cfuwb_fix_t fix;
    float cost;
    bool on_floor; /* its z follows from the floor's, not from the anchors */
    bool standing; /* and no time of flight says that it is in the air */
} cfuwb_candidate_t;

/* The best fix on each side of the anchors' plane, the upper first. Among anchors in one plane it
 * fits an offset only to ranges too short to reach off the plane. */
void cfuwb_fix_solve(const cfuwb_fix_problem_t *problem, cfuwb_fix_t fixes[2]);

/* The best fix near `fix->position`, by so many steps. With 1, the misfit is that of the start. */
void cfuwb_fix_descend(const cfuwb_fix_problem_t *problem, cfuwb_fix_t *fix, int steps);

#endif
