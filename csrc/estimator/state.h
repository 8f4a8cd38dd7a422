/* What the estimator holds and reports. */
#ifndef CFUWB_STATE_H
#define CFUWB_STATE_H

#include "anchor_errors.h"
#include "bank.h"
#include "fix.h"
#include "inertial.h"

#define CFUWB_REVIEW_PERIOD 0.1f    /* s */
#define CFUWB_EXTERNAL_TIMEOUT 0.5f /* s for which an external position counts */
#define CFUWB_DECK_TIMEOUT 0.7f     /* s for which a time of flight or a flow counts */
#define CFUWB_FARTHEST 1e4f         /* m from the origin; float32 resolves 1 mm there */

/* Why the position is or is not valid. The values are logged and stored, so new ones go last. */
typedef enum {
    CFUWB_HEALTH_OK,
    CFUWB_HEALTH_NO_RANGES,
    CFUWB_HEALTH_TOO_FEW_ANCHORS,
    CFUWB_HEALTH_ANCHORS_IN_LINE,
    CFUWB_HEALTH_CONVERGING,
    CFUWB_HEALTH_LOST /* the ranges contradict the estimate, or each other */
} cfuwb_health_t;

typedef struct {
    cfuwb_vec3_t anchor; /* m, world */
    float range;         /* m */
    uint32_t id;         /* 0 if the radio does not name its anchors */
    float anchor_sd;     /* m, of `anchor` along the line of sight; 0 if it was surveyed */
} cfuwb_range_t;

typedef struct {
    cfuwb_vec3_t anchor_a, anchor_b; /* m, world */
    float difference;                /* m: the distance to b less that to a */
    uint32_t id_a, id_b;
} cfuwb_tdoa_t;

typedef struct {
    float dx, dy; /* the Flow deck's counts along body x and y */
    float dt;     /* s in which they were counted */
} cfuwb_flow_t;

typedef struct {
    cfuwb_vec3_t position; /* m, world */
    cfuwb_vec3_t velocity; /* m/s, world */
    cfuwb_quat_t attitude;
    cfuwb_vec3_t position_sd; /* m */
    cfuwb_vec3_t velocity_sd; /* m/s */
    cfuwb_vec3_t attitude_sd; /* rad about the world's axes: two of tilt, then yaw */
    uint8_t valid;            /* position and velocity may be steered by */
    uint8_t yaw_valid;
    uint8_t health;         /* cfuwb_health_t */
    uint8_t ambiguous;      /* the anchors share a plane, so the mirror position fits as well */
    uint8_t side_unsettled; /* a second hypothesis may well be right, and the deviations cover it */
    uint8_t at_rest;
    uint8_t relative;   /* the position counts from where the vehicle started, not from anchors */
    uint8_t located;    /* valid, or it would be but for an open side: it may take off */
    uint8_t has_height; /* z and its rate may be steered by */
} cfuwb_estimate_t;

typedef struct {
    uint32_t ranges_used;
    uint32_t ranges_rejected; /* as outliers */
    uint32_t ranges_repeated;
    uint32_t samples_dropped; /* invalid input of any kind */
    uint32_t resets;          /* that the estimator made by itself, to recover */
    float last_jump;          /* m, by which the last of them moved the position */
    uint32_t tdoa_used, tdoa_rejected, tof_used, tof_rejected, flow_used, flow_rejected;
} cfuwb_counters_t;

/* What the filter's position rests on. */
typedef enum {
    CFUWB_STOPPED,  /* nothing: the filter does not run */
    CFUWB_RELATIVE, /* it runs, from the origin or from where it lost its way; it awaits a fix */
    CFUWB_LOCATED   /* a fix, or a position from outside */
} cfuwb_footing_t;

/* What the health review remembers. Times in s. */
typedef struct {
    cfuwb_layout_t layout;           /* of the live anchors */
    cfuwb_candidate_t candidates[3]; /* of the last search */
    cfuwb_vec3_t last_valid;         /* m, the position when it was last valid */
    float unreviewed;                /* since the last review */
    float listened;                  /* for which enough anchors have been heard */
    float since_located;
    float contradicted; /* for which the ranges have favoured another position */
    float probation;    /* that is left */
    float discord;      /* m by which ranges that keep missing widen the reported deviations */
    float holdoff;      /* least time from the last reset to the next */
    uint8_t health;     /* cfuwb_health_t */
    uint8_t footing;    /* cfuwb_footing_t */
    uint8_t ever_located, ever_valid;
    uint8_t heading_assumed; /* it is 0 only because a relative position needs some frame */
    uint8_t attempts;        /* fixes tried; each leaves out another anchor */
    uint8_t adopting;        /* how many of the candidates the next chore will reset to */
    uint8_t chore;           /* the next one that is due before the review */
} cfuwb_monitor_t;

typedef struct {
    cfuwb_vec3_t accel; /* m/s^2 when the IMU fell still */
    uint8_t windows;    /* for which it has been, up to those that make a rest */
    uint8_t reviews;    /* of windows so far, counted only until a rest could have shown */
    uint8_t motors;     /* they run */
    uint8_t refuted;    /* the ranges have shown that it moves all the same */
} cfuwb_rest_t;

typedef struct {
    float since;                              /* s since the last position that was taken */
    float since_rejected;                     /* s since the last that was not */
    float position_doubted, attitude_doubted; /* s for which all have been rejected */
    uint8_t rejecting_position, rejecting_attitude;
} cfuwb_external_t;

typedef struct {
    float since;    /* s */
    float distance; /* m, the last */
} cfuwb_height_t;

typedef struct {
    float share; /* of the recent TDoAs that missed the prediction grossly */
    float doubt; /* 1 while the position rests on TDoAs that may have been echoes, then fading */
} cfuwb_echoes_t;

/* The counts not yet fused, and what the gyro has shown meanwhile. */
typedef struct {
    cfuwb_flow_t counted;
    cfuwb_vec3_t turn;        /* rad */
    float elapsed;            /* s */
    float since;              /* s since a flow was last fused */
    float missed_x, missed_y; /* rad/s, the last innovations */
    float scatter;            /* their running variance from one to the next */
    float missing;            /* the running share of the time that no reading covered */
    uint8_t ever_heard;
} cfuwb_gathering_t;

typedef struct {
    cfuwb_settings_t settings;
    cfuwb_counters_t counters;
    cfuwb_bank_t bank; /* a reset clears this and all below */
    /* World. The hypotheses' mean as of the last step in time, which is what to steer by. */
    cfuwb_vec3_t position, velocity;
    cfuwb_vec3_t acceleration; /* m/s^2, without gravity */
    cfuwb_inertial_t inertial;
    cfuwb_monitor_t monitor;
    cfuwb_rest_t rest;
    float drag_misfit; /* m^2/s^4, the running mean of the drag model's squared innovations */
    cfuwb_echoes_t echoes;
    cfuwb_external_t external;
    cfuwb_height_t height;
    cfuwb_gathering_t flow;
    cfuwb_anchors_t anchors;
} cfuwb_estimator_t;

#endif
