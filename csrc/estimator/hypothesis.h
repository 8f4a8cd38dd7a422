/* One filter, and how well it has explained the measurements. Every aid updates it through here. */
#ifndef CFUWB_HYPOTHESIS_H
#define CFUWB_HYPOTHESIS_H

#include "heading.h"
#include "settings.h"

/* What became of a measurement. The values are logged and stored, so new ones go last. */
typedef enum {
    CFUWB_OUTCOME_FUSED,
    CFUWB_OUTCOME_DOWNWEIGHTED, /* fused, but as a likely outlier */
    CFUWB_OUTCOME_OUTLIER,      /* too far from the prediction */
    CFUWB_OUTCOME_REPEAT,       /* the anchor's last measurement again */
    CFUWB_OUTCOME_STARTING,     /* kept for start-up; there is no position to update yet */
    CFUWB_OUTCOME_INVALID,      /* not finite, or impossible */
    CFUWB_OUTCOME_GATHERED,     /* kept, to be fused together with the next few */
    CFUWB_OUTCOME_UNUSED        /* of a kind that the profile does not fuse */
} cfuwb_outcome_t;

/* The record of any measurement, in the measurement's own unit. */
typedef struct {
    float innovation;   /* measured minus predicted; 0 if there was no prediction */
    float variance;     /* expected of the innovation */
    float noise;        /* the measurement's own standard deviation */
    uint8_t outcome;    /* cfuwb_outcome_t */
    uint8_t slot;       /* of its anchor in the table, or CFUWB_ANCHOR_SLOTS; a TDoA's b */
    uint8_t suspect;    /* that anchor keeps disagreeing with the others */
    uint8_t other_slot; /* of a TDoA's anchor a */
} cfuwb_status_t;

/* How far a measurement is believed. */
typedef struct {
    float variance;   /* of one sample, by which it is judged */
    float discounted; /* by which it is fused: more, if its neighbours share its error */
    float sigmas;     /* further off it is down-weighted, and at three times this rejected */
    /* A weak measurement barely changes P, so those of one anchor share that costly step. This
     * one takes it for so many before it as well, or leaves it to a later one if this is -1. */
    int32_t backlog;
} cfuwb_noise_t;

/* Whether the vehicle stands on something. See aids/standing.h. */
typedef enum { CFUWB_FREE, CFUWB_RESTED, CFUWB_PRESUMED_STANDING } cfuwb_stance_t;

typedef struct {
    cfuwb_ekf_t ekf;
    cfuwb_heading_t heading;
    cfuwb_vec3_t impulse; /* m/s, world: the specific force not yet in the covariance */
    float push_x, push_y; /* m/s^2, world: its horizontal part over the last few seconds */
    float cost;           /* nats: minus the log of its probability, but for a shared constant */
    uint8_t over_floor;   /* the ground under it is taken to be the floor */
    uint8_t stance;       /* cfuwb_stance_t */
    uint8_t lifting;      /* windows for which it has seemed to climb while it stands */
    uint8_t tof_misses;   /* times of flight in a row that missed the prediction */
} cfuwb_hypothesis_t;

/* Judges a projected observation, adds it to the cost, and fuses it as far as it is believed. */
cfuwb_outcome_t cfuwb_hypothesis_update(cfuwb_hypothesis_t *hypothesis,
                                        const cfuwb_observation_t *observation,
                                        const cfuwb_noise_t *noise);

/* Propagates the covariance over an interval, of which it supplies the impulse. */
void cfuwb_hypothesis_propagate(cfuwb_hypothesis_t *hypothesis, const cfuwb_settings_t *settings,
                                const cfuwb_interval_t *elapsed);

#endif
