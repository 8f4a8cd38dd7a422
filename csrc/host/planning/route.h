/* A short way round the keep-out boxes and the agent. */
#ifndef CFUWB_HOST_ROUTE_H
#define CFUWB_HOST_ROUTE_H

#include "airspace.h"

typedef struct {
    cfuwb_vec3_t waypoint; /* where to fly straight, for now */
    float length;          /* m, to the goal */
    bool found;            /* if not, the above are those of the straight line */
} cfuwb_route_t;

/* The work is bounded, so in a maze it may find no route where there is one. */
cfuwb_route_t cfuwb_route(const cfuwb_airspace_t *space, cfuwb_vec3_t from, cfuwb_vec3_t to);

#endif
