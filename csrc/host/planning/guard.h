/* Bends a mobile anchor's velocity command so that the anchor keeps its constraints. */
#ifndef CFUWB_HOST_GUARD_H
#define CFUWB_HOST_GUARD_H

#include "airspace.h"

typedef struct {
    float max_speed;        /* m/s */
    float max_acceleration; /* m/s^2 */
    float lag;              /* s by which a vehicle trails its command */
} cfuwb_limits_t;

/* The highest speed from which a vehicle stops within `distance`; negative if that is. */
float cfuwb_guard_approach(const cfuwb_limits_t *limits, float distance);

/* The velocity nearest to `wanted` with which anchor `k` can still stop short of every constraint.
 * Where the agent presses it against another, that other one holds. It is within `dt` of
 * acceleration from the `last` command. */
cfuwb_vec3_t cfuwb_guard(const cfuwb_airspace_t *space, const cfuwb_limits_t *limits,
                         const cfuwb_vec3_t *places, int count, int k, cfuwb_vec3_t velocity,
                         cfuwb_vec3_t agent_velocity, cfuwb_vec3_t wanted, cfuwb_vec3_t last,
                         float dt);

#endif
