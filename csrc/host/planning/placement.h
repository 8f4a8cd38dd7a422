/* The merit of a placement of the mobile anchors, and a random search that raises it. */
#ifndef CFUWB_HOST_PLACEMENT_H
#define CFUWB_HOST_PLACEMENT_H

#include "guides.h"

typedef struct {
    cfuwb_criterion_t criterion;
    bool offset;
    int point_count;
    const cfuwb_vec3_t *points;    /* where the agent will be */
    const cfuwb_bearings_t *fixed; /* what the fixed anchors give at each point */
    int count;
    const cfuwb_station_t *mobile; /* their positions are not read */
    cfuwb_guides_t guides;
    const cfuwb_vec3_t *departures; /* from where each has to fly; null if that is not known */
    uint32_t measured; /* a bit for each mobile anchor whose place is known all the same */
} cfuwb_objective_t;

/* The agent's expected 3D error as an RMS over the points. A weight of 1 is a noise of 1. */
float cfuwb_placement_error(const cfuwb_objective_t *objective, const cfuwb_vec3_t *places);

/* What the stations give at each of the points. */
void cfuwb_placement_bearings(const cfuwb_station_t *stations, int count,
                              const cfuwb_vec3_t *points, int point_count,
                              cfuwb_bearings_t *bearings);

/* M at each of the objective's points. */
void cfuwb_placement_information(const cfuwb_objective_t *objective, const cfuwb_vec3_t *places,
                                 cfuwb_sym3_t *information);

/* The mean over the points of the criterion's logarithm, scaled to grow as the determinant's does.
 * It is finite, and has a slope, also where M is singular. `gradients` may be null. They
 * leave out how an anchor's own doubt changes with its place. */
float cfuwb_placement_merit(const cfuwb_objective_t *objective, const cfuwb_vec3_t *places,
                            cfuwb_vec3_t *gradients);

/* The merit that flights of these lengths cost. */
float cfuwb_placement_toll(const float *lengths, int count);

/* Anywhere in the box. `random` is the generator's state, and must not be 0. */
void cfuwb_placement_scatter(const cfuwb_box_t *box, cfuwb_vec3_t *places, int count,
                             uint32_t *random);

/* Tries so many moves of one anchor each, and keeps those that mend a constraint or, breaking none,
 * raise the merit. Given `origins`, from where the anchors have to fly, the toll counts too, and no
 * move jumps over an obstacle. Returns the breach that is left. */
float cfuwb_placement_improve(const cfuwb_objective_t *objective, const cfuwb_airspace_t *space,
                              const cfuwb_vec3_t *origins, cfuwb_vec3_t *places, int moves,
                              uint32_t *random);

/* Exchanges places between anchors wherever that saves toll. */
void cfuwb_placement_assign(const cfuwb_objective_t *objective, const cfuwb_vec3_t *origins,
                            cfuwb_vec3_t *places);

#endif
