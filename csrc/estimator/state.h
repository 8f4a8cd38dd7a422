/* What the estimator holds and reports. */
#ifndef CFUWB_STATE_H
#define CFUWB_STATE_H

#include "anchor_errors.h"
#include "bank.h"
#include "heading.h"
#include "inertial.h"

#define CFUWB_REVIEW_PERIOD 0.1f /* s */
#define CFUWB_FARTHEST 1e4f      /* m from the origin; float32 resolves 1 mm there */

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

typedef enum { CFUWB_CARRIED, CFUWB_STANDING, CFUWB_FLYING } cfuwb_motion_t;
typedef enum { CFUWB_MOTORS_UNKNOWN, CFUWB_MOTORS_OFF, CFUWB_MOTORS_ON } cfuwb_motors_state_t;

typedef struct {
    cfuwb_vec3_t still_accel; /* m/s^2 when the IMU fell still */
    float still_for;   /* s since then; negative if that stillness has proved to be no rest */
    float drag_misfit; /* m^2/s^4 of sideways force that neither drag nor shaking explains */
    uint8_t motion;    /* cfuwb_motion_t */
    uint8_t motors;    /* cfuwb_motors_state_t */
    uint8_t changed;   /* at the last review it began or ceased to stand */
} cfuwb_vehicle_t;

/* mode.c has the transitions. From CFUWB_MODE_SETTLING on, the position is in the anchors' frame.
 */
typedef enum {
    CFUWB_MODE_STOPPED,   /* the filter does not run; the attitude follows the IMU */
    CFUWB_MODE_RECKONING, /* it runs for its velocity's sake, and awaits a fix */
    CFUWB_MODE_RELATIVE,  /* it runs on the Flow deck, from where it started */
    CFUWB_MODE_SETTLING,  /* it has a position, which the anchors have yet to confirm */
    CFUWB_MODE_TRACKING,  /* they confirm it */
    CFUWB_MODE_COASTING,  /* they have fallen silent */
    CFUWB_MODE_LOST       /* they contradict it */
} cfuwb_mode_t;

typedef struct {
    float held;         /* s for which the transition `pending` has been called for */
    uint8_t pending;    /* its row in the table */
    uint8_t current;    /* cfuwb_mode_t */
    uint8_t health;     /* cfuwb_health_t */
    uint8_t anchored;   /* enough anchors are heard */
    uint8_t ever_fixed; /* there has been a position in the anchors' frame */
    uint8_t ever_valid;
    uint8_t on_hearsay; /* the position was given, and the anchors have yet to confirm it */
} cfuwb_mode_state_t;

/* A place that the anchors allow. Costs are minus the log of a probability, in nats. */
typedef struct {
    cfuwb_vec3_t position; /* m */
    float dissent;         /* the share of the anchors that disagree with it */
    float misfit;          /* the cost of the anchors' residuals there, for each anchor */
    float cost;            /* of all of them, and of the place itself */
    float excess[2];       /* m that all distances share there: those of ranges, and of TDoA */
    uint8_t near_ground;   /* echoes are likely there */
} cfuwb_candidate_t;

enum { CFUWB_CANDIDATES = 3 };

typedef struct {
    cfuwb_candidate_t own;                     /* the best that the filter's covariance allows */
    cfuwb_candidate_t found[CFUWB_CANDIDATES]; /* by the anchors alone */
    uint32_t attempts;                         /* each starts from other guesses */
    uint8_t count;                             /* of those found since the last review */
} cfuwb_candidates_t;

/* s since each last happened, in steps of a review. */
typedef struct {
    float fix, reset, external, tof, flow;
} cfuwb_ages_t;

/* A run of frames from outside that disagree with the filter. Times count from the last fix. */
typedef struct {
    float first, last; /* s */
    uint8_t ongoing;
} cfuwb_dissent_t;

/* The flow's counts not yet fused, and what the gyro has shown meanwhile. */
typedef struct {
    cfuwb_flow_t counted;
    cfuwb_vec3_t turn;        /* rad, body */
    float elapsed;            /* s */
    float missed_x, missed_y; /* rad/s, the last innovations */
    float scatter;            /* their running variance from one to the next */
    float missing;            /* the running share of the time that no reading covered */
} cfuwb_gathering_t;

typedef struct {
    cfuwb_settings_t settings;
    cfuwb_counters_t counters;
    cfuwb_bank_t bank; /* a reset clears this and all below */
    /* World. The hypotheses' mean as of the last step in time, which is what to steer by. */
    cfuwb_vec3_t position, velocity;
    cfuwb_vec3_t position_shift,
        velocity_shift;        /* by which that is off the leader. It changes slowly */
    cfuwb_vec3_t acceleration; /* m/s^2, without gravity */
    cfuwb_vec3_t last_valid;   /* m */
    float unreviewed;          /* s since the last review */
    uint32_t task;             /* the next that is due */
    cfuwb_ages_t ages;
    cfuwb_inertial_t inertial;
    cfuwb_vehicle_t vehicle;
    cfuwb_heading_t heading;
    cfuwb_mode_state_t mode;
    cfuwb_candidates_t candidates;
    cfuwb_layout_t layout; /* of the live anchors */
    float tof;             /* m, the last time of flight */
    uint32_t tof_misses;   /* in a row */
    cfuwb_gathering_t flow;
    cfuwb_dissent_t position_dissent, attitude_dissent;
    cfuwb_anchors_t anchors;
} cfuwb_estimator_t;

/* Whether the filter's position is in the anchors' frame, so that they can be fused. */
#define CFUWB_HAS_FIX(estimator) ((estimator)->mode.current >= CFUWB_MODE_SETTLING)

#endif
