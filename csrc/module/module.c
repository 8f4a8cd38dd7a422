#include "module.h"

#include <string.h>

#include "../filter/algebra.h"

static const float START_SD = 0.5f;   /* m, of a position that the user gives */
static const float HEADING_SD = 0.1f; /* rad */

/* Every 5th tending refreshes the estimate, at 100 Hz, and every 10th of those the rest. */
enum { ESTIMATE_PERIOD = 5, SLOW_PERIOD = 10 };
enum { HEIGHT_PERIOD = 50 /* ms; the deck repeats its height with every TDoA */ };

void cfuwb_module_init(cfuwb_module_t *module, unsigned decks)
{
    memset(module, 0, sizeof *module);
    module->decks = (uint8_t)decks;
    cfuwb_failsafe_init(&module->failsafe);
    cfuwb_options_init(&module->options);
    cfuwb_estimator_init(&module->estimator, CFUWB_PROFILE_DEFAULT);
    cfuwb_estimator_estimate(&module->estimator, &module->estimate);
    cfuwb_telemetry_variance(&module->telemetry, &module->estimate);
    cfuwb_telemetry_kalman(&module->telemetry, &module->estimate);
}

static void tell_of_motors(cfuwb_module_t *module, cfuwb_sink_t sink)
{
    cfuwb_journal_note(&module->journal, sink, CFUWB_NOTE_MOTORS, module->motors);
    cfuwb_estimator_motors(&module->estimator, module->motors);
}

/* In the air, a start that was written for the take-off no longer tells where the vehicle is. */
static void restart(cfuwb_module_t *module, cfuwb_sink_t sink)
{
    const cfuwb_options_t *given = &module->options;
    unsigned start = given->start_given;
    if (module->motors) {
        cfuwb_journal_note(&module->journal, sink, CFUWB_NOTE_RESET_IN_FLIGHT, 0.0f);
        cfuwb_estimator_reset_in_flight(&module->estimator);
        start &= module->fresh_start;
    } else {
        cfuwb_estimator_reset(&module->estimator);
        cfuwb_failsafe_forget(&module->failsafe);
    }
    tell_of_motors(module, sink);
    if (start & CFUWB_GIVEN_POSITION) {
        const float words[] = {given->start.x, given->start.y, given->start.z, START_SD};
        cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_START, words, 4);
        cfuwb_estimator_set_position(&module->estimator, given->start, START_SD);
    }
    if (start & CFUWB_GIVEN_HEADING) {
        const float words[] = {given->start_yaw, HEADING_SD};
        cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_HEADING, words, 2);
        cfuwb_estimator_set_heading(&module->estimator, given->start_yaw, HEADING_SD);
    }
    cfuwb_failsafe_release(&module->failsafe);
    module->fresh_start = 0;
    module->counts.restarts++;
    module->estimate_wait = module->slow_wait = 0; /* the old estimate must not linger as valid */
}

void cfuwb_module_configure(cfuwb_module_t *module, cfuwb_sink_t sink, cfuwb_parameters_t *wanted,
                            unsigned written, uint32_t now)
{
    cfuwb_options_t *options = &module->options;
    const int refused = cfuwb_options_accept(options, &wanted->options, written) +
                        cfuwb_estimator_configure(&module->estimator, &wanted->settings);
    module->counts.bad_parameters += (uint32_t)refused;
    const bool starting = module->counts.restarts == 0, reset = options->reset || starting;
    options->reset = 0;
    module->fresh_start |= (uint8_t)written;
    wanted->options = *options;
    wanted->settings = module->estimator.settings;
    if (!options->usd_events) {
        sink = NULL;
        module->snapshot.wait = 0;
    }
    cfuwb_journal_configure(&module->journal, sink, &wanted->settings, reset && !module->motors);
    if (starting) {
        module->predicted = now;
    }
    if (reset) {
        restart(module, sink);
    } else {
        tell_of_motors(module, sink); /* a change of filter has reset it too */
    }
}

void cfuwb_module_range(cfuwb_module_t *module, cfuwb_sink_t sink, cfuwb_range_t *range,
                        uint32_t now)
{
    const uint32_t trusted = module->options.carried_ms;
    if (!cfuwb_carried_locate(&module->carried, (uint8_t)range->id, now, trusted, &range->anchor) ||
        !cfuwb_peers_vouch(&module->peers, &module->estimator, range, now, trusted)) {
        module->counts.stale_ranges++;
        return;
    }
    if (sink) {
        if (range->anchor_sd != 0.0f) {
            cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_ANCHOR_SD, &range->anchor_sd,
                                1);
        }
        cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_ANCHOR, &range->anchor, 3);
        cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_RANGE,
                            (const char *)range + offsetof(cfuwb_range_t, range), 2);
    }
    module->heard = true;
    const cfuwb_status_t status = cfuwb_estimator_range(&module->estimator, range);
    if (status.outcome != CFUWB_OUTCOME_INVALID) {
        cfuwb_telemetry_range(&module->telemetry, range, &status, now);
    }
}

void cfuwb_module_tdoa(cfuwb_module_t *module, cfuwb_sink_t sink, cfuwb_tdoa_t *tdoa, uint32_t now)
{
    module->counts.tdoa++;
    module->heard = true;
    const uint32_t trusted = module->options.carried_ms;
    if (!cfuwb_carried_locate(&module->carried, (uint8_t)tdoa->id_a, now, trusted,
                              &tdoa->anchor_a) ||
        !cfuwb_carried_locate(&module->carried, (uint8_t)tdoa->id_b, now, trusted,
                              &tdoa->anchor_b)) {
        module->counts.stale_ranges++;
        return;
    }
    if (sink) {
        const struct {
            vec3 anchor;
            uint32_t ids;
        } first = {tdoa->anchor_a, tdoa->id_a | tdoa->id_b << 8};
        cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_TDOA_A, &first, 4);
        cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_TDOA,
                            (const char *)tdoa + offsetof(cfuwb_tdoa_t, anchor_b), 4);
    }
    if (cfuwb_estimator_tdoa(&module->estimator, tdoa).outcome != CFUWB_OUTCOME_INVALID) {
        cfuwb_telemetry_tdoa(&module->telemetry, tdoa, now);
    }
}

void cfuwb_module_tof(cfuwb_module_t *module, cfuwb_sink_t sink, float distance)
{
    module->counts.tof++;
    module->heard = true;
    cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_TOF, &distance, 1);
    cfuwb_estimator_tof(&module->estimator, distance);
}

void cfuwb_module_flow(cfuwb_module_t *module, cfuwb_sink_t sink, const cfuwb_flow_t *flow)
{
    module->counts.flow++;
    cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_FLOW, flow, 3);
    cfuwb_estimator_flow(&module->estimator, flow);
}

void cfuwb_module_height(cfuwb_module_t *module, cfuwb_sink_t sink, float z, float sd, uint32_t now)
{
    module->counts.height++;
    if (now - module->height_fused >= HEIGHT_PERIOD) {
        module->height_fused = now;
        cfuwb_journal_note(&module->journal, sink, CFUWB_NOTE_HEIGHT_SD, sd);
        cfuwb_journal_note(&module->journal, sink, CFUWB_NOTE_HEIGHT, z);
        cfuwb_estimator_absolute_height(&module->estimator, z, sd);
    }
}

void cfuwb_module_external(cfuwb_module_t *module, cfuwb_sink_t sink, const vec3 *position,
                           float position_sd, const quat *attitude, float attitude_sd)
{
    module->heard = true;
    if (attitude) {
        cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_QUAT, attitude, 4);
        cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_QUAT_SD, &attitude_sd, 1);
    }
    const float words[] = {position->x, position->y, position->z, position_sd};
    cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_POSITION, words, 4);
    if (attitude) {
        cfuwb_estimator_pose(&module->estimator, *position, position_sd, *attitude, attitude_sd);
    } else {
        cfuwb_estimator_position(&module->estimator, *position, position_sd);
    }
}

void cfuwb_module_packet(cfuwb_module_t *module, const uint8_t *packet, size_t length, uint32_t now)
{
    /* A release is for both. */
    const bool carried = cfuwb_carried_receive(&module->carried, packet, length, now);
    if (cfuwb_peers_receive(&module->peers, packet, length, now) || carried) {
        module->counts.packets++;
    } else {
        module->counts.bad_packets++;
    }
}

CFUWB_INLINE float unpredicted(const cfuwb_module_t *module, uint32_t now)
{
    return (float)(now - module->predicted) * 0.001f;
}

bool cfuwb_module_will_be_busy(const cfuwb_module_t *module, uint32_t now)
{
    return cfuwb_estimator_will_be_busy(&module->estimator, unpredicted(module, now));
}

bool cfuwb_module_will_snapshot(const cfuwb_module_t *module)
{
    return module->options.usd_events && module->snapshot.wait == 0;
}

CFUWB_INLINE bool has_sample(const cfuwb_module_t *module)
{
    return module->accel.count * module->gyro.count != 0.0f;
}

CFUWB_INLINE vec3 mean_accel(const cfuwb_module_t *module)
{
    return v3_scale(module->accel.sum, CFUWB_GRAVITY / module->accel.count);
}

CFUWB_INLINE vec3 mean_gyro(const cfuwb_module_t *module)
{
    return v3_scale(module->gyro.sum, CFUWB_PI / 180.0f / module->gyro.count);
}

CFUWB_INLINE void clear(cfuwb_mean_t *mean)
{
    mean->sum.x = mean->sum.y = mean->sum.z = mean->count = 0.0f;
}

/* Not inlined, so that a prediction that is not recorded needs no stack for it. */
static __attribute__((noinline)) void record_prediction(cfuwb_module_t *module, cfuwb_sink_t sink,
                                                        float dt)
{
    if (!has_sample(module)) {
        cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_COAST, &dt, 1);
        return;
    }
    const vec3 accel = mean_accel(module), gyro = mean_gyro(module);
    const float words[] = {gyro.x, gyro.y, gyro.z, dt};
    cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_ACC, &accel, 3);
    cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_GYRO, words, 4);
}

void cfuwb_module_predict(cfuwb_module_t *module, cfuwb_sink_t sink, uint32_t now)
{
    const float dt = unpredicted(module, now);
    module->predicted = now;
    if (sink) {
        record_prediction(module, sink, dt);
    }
    if (!has_sample(module)) {
        cfuwb_estimator_coast(&module->estimator, dt);
        return;
    }
    cfuwb_failsafe_feel(&module->failsafe, module->accel.sum.z / module->accel.count,
                        v3_scale(mean_gyro(module), dt));
    const vec3 accel = mean_accel(module), gyro = mean_gyro(module);
    clear(&module->accel);
    clear(&module->gyro);
    cfuwb_estimator_imu(&module->estimator, accel, gyro, dt);
}

bool cfuwb_module_tend(cfuwb_module_t *module, cfuwb_sink_t sink)
{
    const bool due = module->estimate_wait-- == 0;
    if (due) {
        module->estimate_wait = ESTIMATE_PERIOD - 1;
        cfuwb_estimator_estimate(&module->estimator, &module->estimate);
        if (module->slow_wait-- == 0) {
            module->slow_wait = SLOW_PERIOD - 1;
            cfuwb_telemetry_variance(&module->telemetry, &module->estimate);
            cfuwb_telemetry_geometry(&module->telemetry, &module->estimator.anchors,
                                     &module->estimate, module->options.gradient_id,
                                     module->options.gradient_slot);
        }
        cfuwb_telemetry_kalman(&module->telemetry, &module->estimate);
    }
    if (sink) {
        cfuwb_snapshot_advance(&module->snapshot, &module->estimator, &module->journal, sink);
    }
    return due;
}

bool cfuwb_module_has_failsafe(const cfuwb_module_t *module)
{
    return module->options.failsafe && module->in_command != CFUWB_STOCK_KALMAN;
}

void cfuwb_module_review(cfuwb_module_t *module, cfuwb_sink_t sink, float z, const vec3 *velocity,
                         float throttle)
{
    const cfuwb_estimate_t *estimate = &module->estimate;
    if (module->motors != (throttle > 0.0f)) {
        module->motors = throttle > 0.0f;
        module->fresh_start = 0;
        tell_of_motors(module, sink);
    }
    module->ever_located |= estimate->located && !estimate->relative;
    const bool ours = module->in_command == CFUWB_OURS;
    const cfuwb_situation_t situation = {
        .velocity = *velocity,
        .attitude = estimate->attitude,
        .gyro_bias = cfuwb_estimator_filter(&module->estimator)->gyro_bias,
        .z = z,
        .speed_sd = ours ? greater(estimate->velocity_sd.x, estimate->velocity_sd.y) : FLT_MAX,
        .throttle = throttle,
        .heard = module->heard,
        .located = ours && estimate->located,
        .has_height = !ours || estimate->has_height,
        .health = estimate->health,
    };
    if (!cfuwb_module_has_failsafe(module)) {
        cfuwb_failsafe_release(&module->failsafe);
    }
    cfuwb_failsafe_review(&module->failsafe, &situation);
    module->heard = false;
}

/* Where ours has nothing to fuse, the one that stock firmware would run. */
static uint8_t due_estimator(const cfuwb_module_t *module)
{
    const bool on_anchors = module->decks & CFUWB_LOCO_DECK && module->ever_located;
    if (module->asked_for == CFUWB_ASKED_COMPLEMENTARY) {
        return CFUWB_COMPLEMENTARY;
    }
    if (module->options.shadow || (module->decks & CFUWB_LIGHTHOUSE_DECK && !on_anchors)) {
        return CFUWB_STOCK_KALMAN;
    }
    return module->decks || module->asked_for || module->ever_located ? CFUWB_OURS
                                                                      : CFUWB_COMPLEMENTARY;
}

/* In the air there is one change: to ours, which has run all along, if a script asks for it. */
bool cfuwb_module_choose_estimator(cfuwb_module_t *module, bool flying)
{
    const uint8_t due = due_estimator(module);
    const bool asked = module->in_command == CFUWB_COMPLEMENTARY && due == CFUWB_OURS &&
                       module->asked_for == CFUWB_ASKED_KALMAN && module->estimate.located;
    if (due == module->in_command || ((flying || module->motors) && !asked)) {
        return false;
    }
    module->in_command = due;
    module->shadow = due == CFUWB_STOCK_KALMAN;
    return true;
}

unsigned cfuwb_module_take_decision(cfuwb_module_t *module, cfuwb_sink_t sink)
{
    const unsigned decision = module->failsafe.state + 256u * module->failsafe.cause;
    cfuwb_journal_note(&module->journal, sink, CFUWB_NOTE_FAILSAFE, (float)decision);
    module->failsafe.news = false;
    return decision;
}
