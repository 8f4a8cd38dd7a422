/* What the estimator holds and reports. */
#ifndef CFUWB_STATE_H
#define CFUWB_STATE_H

#include "anchors.h"
#include "../filter/ekf.h"
#include "fix.h"
#include "heading.h"
#include "inertial.h"
#include "offset.h"
#include "settings.h"

/* What became of a measurement. The values are logged and stored, so new ones go last. */
typedef enum {
    CFUWB_OUTCOME_FUSED,
    CFUWB_OUTCOME_DOWNWEIGHTED, /* fused, but as a likely outlier */
    CFUWB_OUTCOME_OUTLIER,      /* too far from the prediction */
    CFUWB_OUTCOME_REPEAT,       /* the anchor's last range again */
    CFUWB_OUTCOME_STARTING,     /* kept for start-up; there is no position to update yet */
    CFUWB_OUTCOME_INVALID       /* not finite, or impossible */
} cfuwb_outcome_t;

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
} cfuwb_range_t;

typedef struct {
    float innovation; /* m, measured minus predicted; 0 if there was no prediction */
    float variance;   /* m^2, expected of the innovation */
    float noise;      /* m, this anchor's standard deviation */
    uint8_t outcome;  /* cfuwb_outcome_t */
    uint8_t slot;     /* in the anchor table; CFUWB_ANCHOR_SLOTS for an invalid range */
    uint8_t suspect;  /* this anchor keeps disagreeing with the others */
} cfuwb_range_status_t;

typedef struct {
    cfuwb_vec3_t position; /* m, world */
    cfuwb_vec3_t velocity; /* m/s, world */
    cfuwb_quat_t attitude;
    cfuwb_vec3_t position_sd; /* m */
    cfuwb_vec3_t velocity_sd; /* m/s */
    cfuwb_vec3_t attitude_sd; /* rad about the world's axes: two of tilt, then yaw */
    uint8_t valid;            /* position and velocity may be steered by */
    uint8_t yaw_valid;
    uint8_t health;    /* cfuwb_health_t */
    uint8_t ambiguous; /* the anchors share a plane, so the mirror position fits as well */
} cfuwb_estimate_t;

typedef struct {
    uint32_t ranges_used;
    uint32_t ranges_rejected; /* as outliers */
    uint32_t ranges_repeated;
    uint32_t samples_dropped; /* invalid input of any kind */
    uint32_t resets;          /* that the estimator made by itself, to recover */
    float last_jump;          /* m, by which the last of them moved the position */
} cfuwb_counters_t;

/* What the health review remembers. Times in s. */
typedef struct {
    cfuwb_layout_t layout;   /* of the live anchors */
    cfuwb_vec3_t last_valid; /* m, the position when it was last valid */
    float unreviewed;        /* since the last review */
    float listened;          /* for which enough anchors have been heard */
    float since_located;
    float since_external; /* since the last external position */
    float contradicted;   /* for which the ranges have favoured another position */
    float holdoff;        /* least time from the last reset to the next */
    uint8_t health;       /* cfuwb_health_t */
    uint8_t located;      /* the filter has a position, and is running */
    uint8_t ever_located;
    uint8_t given;      /* it was located by the user, not by the ranges */
    uint8_t side_known; /* of the anchors' plane: measured or given, not merely assumed */
    uint8_t grounded;   /* it has just started, and on the anchors' plane */
    uint8_t leaning;    /* it is so near that plane that it still needs the assumed side */
    uint8_t attempts;   /* fixes tried; each leaves out another anchor */
} cfuwb_monitor_t;

typedef struct {
    cfuwb_settings_t settings;
    cfuwb_counters_t counters;
    cfuwb_ekf_t ekf;           /* a reset clears this and all below */
    cfuwb_vec3_t acceleration; /* m/s^2, world, without gravity */
    cfuwb_inertial_t inertial;
    cfuwb_heading_t heading;
    cfuwb_offset_t offset;
    cfuwb_monitor_t monitor;
    cfuwb_anchors_t anchors;
} cfuwb_estimator_t;

#endif
