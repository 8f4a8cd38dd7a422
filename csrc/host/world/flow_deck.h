/* The Flow deck: its time-of-flight sensor and its camera, and the ground that they look at. */
#ifndef CFUWB_HOST_FLOW_DECK_H
#define CFUWB_HOST_FLOW_DECK_H

#include "../planning/airspace.h"
#include "quadrotor.h"

enum {
    CFUWB_DECK_PERIOD = 10, /* ms between polls */
    CFUWB_MOST_FURNITURE = 16
};

typedef struct {
    uint8_t tof, flow;                /* whether each is fitted */
    uint8_t flow_at_rest;             /* whether the camera's noise passes for motion then */
    float tof_noise;                  /* m, near the ground */
    float tof_lag;                    /* s */
    float flow_noise;                 /* counts */
    float flow_scale_x, flow_scale_y; /* counted over true motion */
    cfuwb_box_t furniture[CFUWB_MOST_FURNITURE];
    cfuwb_box_t bare[CFUWB_MOST_FURNITURE]; /* what lies in one of these has too little texture */
    int furniture_count, bare_count;
    const cfuwb_vec3_t *chance; /* unit normal, for dx, dy and the distance; used round and round */
    uint32_t count;
} cfuwb_flow_deck_t;

/* What the firmware's drivers pass on from one poll. */
typedef struct {
    float distance; /* m along body -z */
    float dx, dy;   /* counts since the last poll */
    uint8_t has_distance, has_flow;
} cfuwb_deck_reading_t;

/* The height of the highest top that lies under `position`, or else `floor`. */
float cfuwb_furniture_top(const cfuwb_flow_deck_t *deck, cfuwb_vec3_t position, float floor);

/* Each sensor by itself, as its chip tells it: m, or FLT_MAX if nothing is in reach; and the counts
 * of the last `dt` seconds. `turn` picks the noise. */
float cfuwb_flow_deck_distance(const cfuwb_flow_deck_t *deck, const cfuwb_quadrotor_t *body,
                               uint32_t turn);
cfuwb_deck_reading_t cfuwb_flow_deck_flow(const cfuwb_flow_deck_t *deck,
                                          const cfuwb_quadrotor_t *body, uint32_t turn, float dt);

/* Both, as the drivers poll them. Polls are numbered from 0. */
cfuwb_deck_reading_t cfuwb_flow_deck_read(const cfuwb_flow_deck_t *deck,
                                          const cfuwb_quadrotor_t *body, uint32_t poll);

#endif
