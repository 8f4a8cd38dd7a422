/* The live law: a velocity command for each mobile anchor, from the agent's estimate.
 * Every step does a bounded share of the search, so none waits for a plan. */
#ifndef CFUWB_HOST_STEERING_H
#define CFUWB_HOST_STEERING_H

#include "guard.h"
#include "placement.h"
#include "post.h"

typedef enum { CFUWB_LAW_PLANNER, CFUWB_LAW_PAPER } cfuwb_law_t;

/* What is known of the agent. */
typedef struct {
    cfuwb_vec3_t position, velocity, sd;
} cfuwb_sighting_t;

/* The caller sets the first group, and zeroes the rest. */
typedef struct {
    cfuwb_law_t law;
    float gain; /* m^2/s, of the paper's law */
    cfuwb_objective_t
        objective;          /* but for its points; with guides, the anchors locate themselves */
    cfuwb_airspace_t space; /* but for its agent */
    cfuwb_limits_t limits;
    const cfuwb_station_t *fixed;
    int fixed_count;
    float worthwhile; /* the least `gain` for which an anchor leaves a measured place */
    cfuwb_post_t
        posts[CFUWB_MOST_MOBILE]; /* all zero for anchors in the air, under motion capture */

    cfuwb_vec3_t commands[CFUWB_MOST_MOBILE];   /* m/s */
    cfuwb_vec3_t velocities[CFUWB_MOST_MOBILE]; /* m/s: the commands, lagged */
    cfuwb_vec3_t goals[CFUWB_MOST_MOBILE];
    cfuwb_vec3_t rivals[CFUWB_MOST_MOBILE];     /* other goals, still being improved */
    cfuwb_sighting_t agent;                     /* smoothed */
    cfuwb_vec3_t departures[CFUWB_MOST_MOBILE]; /* where each is, or where its take-off will end */
    cfuwb_vec3_t goal_sd;      /* the largest that any has, or will have at its goal; smoothed */
    cfuwb_vec3_t own_sd;       /* the largest of the anchors that fly, smoothed */
    cfuwb_vec3_t trend;        /* m/s: its velocity, smoothed much more */
    cfuwb_bearings_t bearings; /* of the fixed anchors, from `focus` */
    cfuwb_vec3_t focus;        /* the agent's place that the goals are to suit */
    uint32_t steps;            /* since the agent was last lost */
    float evidence;            /* the rivals' lead in merit, times the seconds it has lasted */
    uint32_t rival_count, rival_age, random;
} cfuwb_steering_t;

/* Updates `commands`. Without a sighting, or with input that is not finite, they brake to zero.
 * `heard` says which of the fixed anchors the agent still hears. */
void cfuwb_steering_step(cfuwb_steering_t *steering, const cfuwb_vec3_t *places,
                         const cfuwb_sighting_t *sighting, const bool *heard, float dt);

#endif
