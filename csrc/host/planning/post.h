/* Where one mobile anchor is in its tour of duty: standing, in the air, or on a perch. */
#ifndef CFUWB_HOST_POST_H
#define CFUWB_HOST_POST_H

#include "../../filter/types.h"

typedef enum {
    CFUWB_PHASE_FLYING,
    CFUWB_PHASE_STANDING, /* at `home`, which was measured, with its motors off */
    CFUWB_PHASE_LIFTING,  /* straight up from there */
    CFUWB_PHASE_LANDING,
    CFUWB_PHASE_PERCHED /* with its motors off */
} cfuwb_phase_t;

/* Why it does not leave its place, or has come down early. */
typedef enum {
    CFUWB_HINDRANCE_NONE,
    CFUWB_HINDRANCE_NO_GAIN, /* its flight would not help the agent enough */
    CFUWB_HINDRANCE_NO_WAY,  /* straight above, it could not locate itself well enough for the room
                              */
    CFUWB_HINDRANCE_CROWDED, /* another vehicle is too near */
    CFUWB_HINDRANCE_UNSURE
} cfuwb_hindrance_t;

typedef struct {
    /* The caller sets these at the start, */
    cfuwb_vec3_t home, perch; /* m */
    uint8_t has_perch;
    uint8_t phase; /* cfuwb_phase_t */
    /* and these at each step, if the anchor locates itself. */
    uint8_t invalid;   /* its estimate */
    uint8_t unsettled; /* its side of the fixed anchors' plane */
    cfuwb_vec3_t sd;   /* m, of its position */

    cfuwb_vec3_t top;  /* m, where its take-off ends */
    uint8_t has_way;   /* there is such a place */
    uint8_t cramped;   /* its deviations leave it no room between the walls */
    uint8_t hindrance; /* cfuwb_hindrance_t */
    float gain;        /* the share of the agent's expected error that its flight would take away */
    float
        timer; /* s that it has wanted to leave, been lifting, been unsure, or has yet to descend */
} cfuwb_post_t;

/* What the law has found for this step. */
typedef struct {
    bool useful;  /* its flight would be */
    bool crowded; /* another vehicle is too near */
    bool clear;   /* it keeps every constraint */
    bool arrived; /* it is at its goal */
    float floor;  /* m; it has no farther to fall than this */
} cfuwb_orders_t;

bool cfuwb_post_is_airborne(const cfuwb_post_t *post);

/* Where it flies to before it lands. */
cfuwb_vec3_t cfuwb_post_approach(const cfuwb_post_t *post);

/* Moves on through the phases. */
void cfuwb_post_step(cfuwb_post_t *post, cfuwb_vec3_t place, const cfuwb_orders_t *orders,
                     float dt);

/* The velocity that its phase calls for. In flight that is `wanted`. */
cfuwb_vec3_t cfuwb_post_velocity(const cfuwb_post_t *post, cfuwb_vec3_t place, cfuwb_vec3_t wanted);

#endif
