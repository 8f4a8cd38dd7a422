/* The one gate that every measurement passes, and the record that it leaves. */
#ifndef CFUWB_GATE_H
#define CFUWB_GATE_H

#include "../filter/ekf.h"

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

/* What the gate makes of an observation. */
typedef struct {
    float variance; /* to fuse it with */
    float cost;     /* nats: minus the log of its likelihood, but for a constant */
    uint8_t outcome;
} cfuwb_gated_t;

cfuwb_gated_t cfuwb_gate_judge(const cfuwb_observation_t *observation, const cfuwb_noise_t *noise);

#endif
