/* Decides what becomes of a setpoint that needs an estimate which is not there. docs/failsafe.md
 * gives the rules. It knows nothing of the firmware: the glue reads and writes the commander. */
#ifndef CFUWB_FAILSAFE_H
#define CFUWB_FAILSAFE_H

#include "../estimator/estimator.h"
#include "backup.h"

#define CFUWB_SINK_RATE 0.5f /* m/s */

/* The values are logged and stored, so new ones go last. From DESCENDING on it has tripped. */
typedef enum {
    CFUWB_FAILSAFE_QUIET,
    CFUWB_FAILSAFE_REFUSING,  /* a take-off */
    CFUWB_FAILSAFE_RECKONING, /* the script flies on, on dead reckoning */
    CFUWB_FAILSAFE_DESCENDING,
    CFUWB_FAILSAFE_LANDED,
    CFUWB_FAILSAFE_TAKEN_OVER
} cfuwb_failsafe_state_t;

/* What a setpoint needs of the estimate. A velocity counts as a position, and a climb as a height.
 */
typedef enum { CFUWB_NEEDS_NOTHING, CFUWB_NEEDS_HEIGHT, CFUWB_NEEDS_POSITION } cfuwb_need_t;

typedef enum { CFUWB_VERDICT_OBEY, CFUWB_VERDICT_STOP, CFUWB_VERDICT_DESCEND } cfuwb_verdict_t;

/* The vehicle, as the estimator in command and the motors show it. */
typedef struct {
    cfuwb_vec3_t velocity; /* m/s, world */
    cfuwb_quat_t attitude;
    cfuwb_vec3_t gyro_bias; /* rad/s */
    float z;                /* m */
    float speed_sd;         /* m/s, horizontal */
    float throttle;         /* the motors' mean command, in any unit; 0 while they idle */
    uint8_t heard;          /* since the last review, anything that tells of a place or height */
    uint8_t located, has_height;
    uint8_t health; /* cfuwb_health_t */
} cfuwb_situation_t;

/* Times in s. */
typedef struct {
    float without_position, without_height, silence;
    float contradicted; /* the evidence against the estimate, lately; no time */
    float motors_off;
    float since_refusal;
    float lift;                     /* g along body z */
    float mean_lift, mean_throttle; /* in flight, before any descent */
    float descended, supported;     /* in the descent: in all, and with the floor bearing it */
    float ground, height;           /* m: z at the take-off, and the height over that */
    float unseen_climb; /* m/s to add to the estimated climb, in a descent that is overdue */
    cfuwb_vec3_t lead;  /* m from the estimate to the descent's setpoint */
    float yaw_lead;     /* rad, likewise */
    cfuwb_backup_t backup;
    uint8_t state;     /* cfuwb_failsafe_state_t */
    uint8_t cause;     /* cfuwb_health_t, when the state was entered */
    uint8_t health;    /* the same, now */
    uint8_t on_backup; /* a descent must not steer by the estimate */
    uint8_t alert;     /* else it has no news, and any setpoint is obeyed without being judged */
    uint8_t news;      /* there is a decision to tell of; the caller clears it */
} cfuwb_failsafe_t;

void cfuwb_failsafe_init(cfuwb_failsafe_t *failsafe);

/* After a reset of the estimator it may fly again. A descent goes on. */
void cfuwb_failsafe_release(cfuwb_failsafe_t *failsafe);

/* After a reset that has left nothing to reckon from. */
void cfuwb_failsafe_forget(cfuwb_failsafe_t *failsafe);

/* At 500 Hz: the accelerometer along body z in g, and the rad that the gyro has shown. */
void cfuwb_failsafe_feel(cfuwb_failsafe_t *failsafe, float lift, cfuwb_vec3_t turn);

/* At 100 Hz. */
void cfuwb_failsafe_review(cfuwb_failsafe_t *failsafe, const cfuwb_situation_t *situation);

cfuwb_verdict_t cfuwb_failsafe_judge(cfuwb_failsafe_t *failsafe, cfuwb_need_t need);

/* In a descent, mends the estimate that the controller is to get. */
void cfuwb_failsafe_amend(const cfuwb_failsafe_t *failsafe, cfuwb_quat_t *attitude,
                          cfuwb_vec3_t *velocity);

/* For the console: what a state does, and a cause. */
const char *cfuwb_failsafe_action(unsigned state);
const char *cfuwb_failsafe_reason(unsigned cause);

#endif
