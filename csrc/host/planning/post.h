/* Where one mobile anchor is in its tour of duty: standing, in the air, or on a perch. */
#ifndef CFUWB_HOST_POST_H
#define CFUWB_HOST_POST_H

#include "../../filter/types.h"

typedef enum {
    CFUWB_PHASE_FLYING,
    CFUWB_PHASE_STANDING, /* at `home`, which was measured, with its motors off */
    CFUWB_PHASE_LIFTING,
    CFUWB_PHASE_LANDING,
    CFUWB_PHASE_PERCHED /* with its motors off */
} cfuwb_phase_t;

typedef struct {
    /* The caller sets these at the start, */
    cfuwb_vec3_t home, perch; /* m */
    uint8_t has_perch;
    uint8_t phase; /* cfuwb_phase_t */
    /* and these at each step, if the anchor locates itself. */
    uint8_t unsure;  /* its position is not valid, or its side of the anchors is not settled */
    cfuwb_vec3_t sd; /* m, of its position */

    float gain;  /* the share of the agent's expected error that its flight would take away */
    float timer; /* s that it has wanted to leave, been lifting, or has yet to descend */
} cfuwb_post_t;

bool cfuwb_post_is_airborne(const cfuwb_post_t *post);

/* Where it flies to before it lands. */
cfuwb_vec3_t cfuwb_post_approach(const cfuwb_post_t *post);

/* Moves on through the phases. `called` says that it has reason and room to take off, `clear` that
 * it keeps every constraint, and `arrived` that it is at its goal. */
void cfuwb_post_step(cfuwb_post_t *post, cfuwb_vec3_t place, bool called, bool clear, bool arrived,
                     float dt);

/* The velocity that its phase calls for. In flight that is `wanted`. */
cfuwb_vec3_t cfuwb_post_velocity(const cfuwb_post_t *post, cfuwb_vec3_t place, cfuwb_vec3_t wanted);

#endif
