/* The firmware module, but for the glue: it averages the IMU, follows carried anchors, takes
 * parameters, keeps the journal and chooses which estimator flies. Times are milliseconds on the
 * firmware's clock.
 *
 * At 1 kHz the glue hands over what has queued up. Then it calls cfuwb_module_predict on even steps
 * and cfuwb_module_tend on odd ones, so that their costs never meet in one call. */
#ifndef CFUWB_MODULE_H
#define CFUWB_MODULE_H

#include "carried.h"
#include "failsafe.h"
#include "parameters.h"
#include "peers.h"
#include "snapshot.h"
#include "telemetry.h"

enum { CFUWB_LOCO_DECK = 1, CFUWB_FLOW_DECK = 2, CFUWB_LIGHTHOUSE_DECK = 4 };

/* The estimator in command. The values are logged. */
enum { CFUWB_OURS, CFUWB_STOCK_KALMAN, CFUWB_COMPLEMENTARY };

/* What was last written to stabilizer.estimator. */
enum { CFUWB_ASKED_NOTHING, CFUWB_ASKED_KALMAN, CFUWB_ASKED_COMPLEMENTARY };

/* Samples since the last prediction, in the sensor's own unit. */
typedef struct {
    cfuwb_vec3_t sum;
    float count;
} cfuwb_mean_t;

typedef struct {
    uint32_t restarts, packets, bad_packets, stale_ranges, bad_parameters;
    uint32_t tdoa, tof, flow, height;     /* received */
    uint32_t yaw_error, sweep, barometer; /* ignored */
    uint32_t shared;                      /* with the stock filter */
} cfuwb_module_counts_t;

typedef struct {
    cfuwb_mean_t accel;                /* g */
    cfuwb_mean_t gyro;                 /* deg/s */
    uint32_t predicted, height_fused;  /* when */
    uint16_t estimate_wait, slow_wait; /* calls of cfuwb_module_tend until each is refreshed */
    uint8_t decks, asked_for, in_command;
    uint8_t shadow; /* the stock Kalman filter is in command, and ours only reports */
    uint8_t ever_located;
    uint8_t heard;       /* as in cfuwb_situation_t */
    uint8_t motors;      /* they run faster than they idle */
    uint8_t fresh_start; /* CFUWB_GIVEN_*, of what was written since the last reset */
    cfuwb_failsafe_t failsafe;
    cfuwb_options_t options;
    cfuwb_module_counts_t counts;
    cfuwb_journal_t journal;
    cfuwb_estimate_t estimate; /* at 100 Hz */
    cfuwb_telemetry_t telemetry;
    cfuwb_carried_t carried;
    cfuwb_peers_t peers;
    cfuwb_estimator_t estimator;
    cfuwb_snapshot_t snapshot;
} cfuwb_module_t;

void cfuwb_module_init(cfuwb_module_t *module, unsigned decks);

/* Takes the parameters, of which the kinds in `written` are new, and resets if they ask for it. It
 * puts the old value back over any that it refuses, so that `wanted` tells what is in force. */
void cfuwb_module_configure(cfuwb_module_t *module, cfuwb_sink_t sink, cfuwb_parameters_t *wanted,
                            unsigned written, uint32_t now);

void cfuwb_module_range(cfuwb_module_t *module, cfuwb_sink_t sink, cfuwb_range_t *range,
                        uint32_t now);

/* The ids have eight bits. */
void cfuwb_module_tdoa(cfuwb_module_t *module, cfuwb_sink_t sink, cfuwb_tdoa_t *tdoa, uint32_t now);

void cfuwb_module_tof(cfuwb_module_t *module, cfuwb_sink_t sink, float distance);
void cfuwb_module_flow(cfuwb_module_t *module, cfuwb_sink_t sink, const cfuwb_flow_t *flow);

/* The z that the Loco deck's 2D mode assumes, and its deviation, in m. */
void cfuwb_module_height(cfuwb_module_t *module, cfuwb_sink_t sink, float z, float sd,
                         uint32_t now);

/* A pose, or with no attitude a position. Standard deviations in m and rad. */
void cfuwb_module_external(cfuwb_module_t *module, cfuwb_sink_t sink, const cfuwb_vec3_t *position,
                           float position_sd, const cfuwb_quat_t *attitude, float attitude_sd);

void cfuwb_module_packet(cfuwb_module_t *module, const uint8_t *packet, size_t length,
                         uint32_t now);

/* Whether the next prediction, or the next tending, has so much to do that fusing should wait. */
bool cfuwb_module_will_be_busy(const cfuwb_module_t *module, uint32_t now);
bool cfuwb_module_will_snapshot(const cfuwb_module_t *module);

void cfuwb_module_predict(cfuwb_module_t *module, cfuwb_sink_t sink, uint32_t now);

/* Sends snapshots, and now and then refreshes the log variables. Returns whether it did that. */
bool cfuwb_module_tend(cfuwb_module_t *module, cfuwb_sink_t sink);

/* After each such refresh. `z` and `velocity` are by the estimator in command, and `throttle` is
 * that of cfuwb_situation_t. */
void cfuwb_module_review(cfuwb_module_t *module, cfuwb_sink_t sink, float z,
                         const cfuwb_vec3_t *velocity, float throttle);

/* Returns whether another estimator is now in command. */
bool cfuwb_module_choose_estimator(cfuwb_module_t *module, bool flying);

/* Whether the failsafe is on, and the stock Kalman filter is not in command. */
bool cfuwb_module_has_failsafe(const cfuwb_module_t *module);

/* Journals the failsafe's news, and returns it as CFUWB_NOTE_FAILSAFE has it. */
unsigned cfuwb_module_take_decision(cfuwb_module_t *module, cfuwb_sink_t sink);

#endif
