#include "module.h"

#include <string.h>

#include "algebra.h"

static const float START_SD = 0.5f;   /* m, of a position that the user gives */
static const float HEADING_SD = 0.1f; /* rad */

enum { ESTIMATE_PERIOD = 5, SLOW_PERIOD = 25 }; /* calls of cfuwb_module_tend: 100 Hz and 20 Hz */

void cfuwb_module_init(cfuwb_module_t *module)
{
    memset(module, 0, sizeof *module);
    cfuwb_parameters_init(&module->parameters);
    cfuwb_estimator_init(&module->estimator, CFUWB_PROFILE_DEFAULT);
    cfuwb_estimator_estimate(&module->estimator, &module->estimate);
    cfuwb_telemetry_variance(&module->telemetry, &module->estimate);
}

static void restart(cfuwb_module_t *module, cfuwb_sink_t sink)
{
    const cfuwb_parameters_t *given = &module->parameters;
    cfuwb_estimator_reset(&module->estimator);
    if (given->start_given & CFUWB_GIVEN_POSITION) {
        const float words[] = {given->start.x, given->start.y, given->start.z, START_SD};
        cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_START, words, 4);
        cfuwb_estimator_set_position(&module->estimator, given->start, START_SD);
    }
    if (given->start_given & CFUWB_GIVEN_HEADING) {
        const float words[] = {given->start_yaw, HEADING_SD};
        cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_HEADING, words, 2);
        cfuwb_estimator_set_heading(&module->estimator, given->start_yaw, HEADING_SD);
    }
    module->counts.restarts++;
    module->tended = 0; /* so that no log block shows the old estimate as valid */
}

void cfuwb_module_configure(cfuwb_module_t *module, cfuwb_sink_t sink, cfuwb_parameters_t *wanted,
                            unsigned written, uint32_t now)
{
    cfuwb_parameters_t *parameters = &module->parameters;
    module->counts.bad_parameters += cfuwb_parameters_accept(parameters, wanted, written);
    if (!parameters->usd_events) {
        sink = NULL;
        module->snapshot.wait = 0;
    }
    const bool starting = module->counts.restarts == 0, reset = parameters->reset || starting;
    cfuwb_journal_configure(&module->journal, sink, &parameters->settings, reset);
    cfuwb_estimator_configure(&module->estimator, &parameters->settings);
    if (starting) {
        module->predicted = now;
    }
    if (reset) {
        parameters->reset = wanted->reset = 0;
        restart(module, sink);
    }
}

void cfuwb_module_range(cfuwb_module_t *module, cfuwb_sink_t sink, cfuwb_range_t *range,
                        uint32_t now)
{
    if (!cfuwb_carried_locate(&module->carried, (uint8_t)range->id, now,
                              module->parameters.carried_ms, &range->anchor)) {
        module->counts.stale_ranges++;
        return;
    }
    if (sink) {
        cfuwb_journal_range(&module->journal, sink, range);
    }
    const cfuwb_range_status_t status = cfuwb_estimator_range(&module->estimator, range);
    if (status.outcome != CFUWB_OUTCOME_INVALID) {
        cfuwb_telemetry_range(&module->telemetry, range, &status, now);
    }
}

void cfuwb_module_external(cfuwb_module_t *module, cfuwb_sink_t sink, const vec3 *position,
                           float position_sd, const quat *attitude, float attitude_sd)
{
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
    if (cfuwb_carried_receive(&module->carried, packet, length, now)) {
        module->counts.packets++;
    } else {
        module->counts.bad_packets++;
    }
}

CFUWB_INLINE vec3 take_mean(cfuwb_mean_t *mean, float unit)
{
    const vec3 value = v3_scale(mean->sum, unit / mean->count);
    mean->sum.x = mean->sum.y = mean->sum.z = mean->count = 0.0f;
    return value;
}

void cfuwb_module_predict(cfuwb_module_t *module, cfuwb_sink_t sink, uint32_t now)
{
    const float dt = (float)(now - module->predicted) * 0.001f;
    module->predicted = now;
    if (module->accel.count * module->gyro.count == 0.0f) {
        const float word = dt;
        cfuwb_journal_write(&module->journal, sink, CFUWB_EVENT_COAST, &word, 1);
        cfuwb_estimator_coast(&module->estimator, dt);
        return;
    }
    const vec3 accel = take_mean(&module->accel, CFUWB_GRAVITY);
    const vec3 gyro = take_mean(&module->gyro, CFUWB_PI / 180.0f);
    if (sink) {
        cfuwb_journal_imu(&module->journal, sink, &accel, &gyro, dt);
    }
    cfuwb_estimator_imu(&module->estimator, accel, gyro, dt);
}

void cfuwb_module_tend(cfuwb_module_t *module, cfuwb_sink_t sink)
{
    const uint32_t call = module->tended;
    module->tended = call + 1 < SLOW_PERIOD ? call + 1 : 0;
    if (call % ESTIMATE_PERIOD == 0) {
        cfuwb_estimator_estimate(&module->estimator, &module->estimate);
    }
    if (call == 0) {
        cfuwb_telemetry_variance(&module->telemetry, &module->estimate);
        cfuwb_telemetry_geometry(&module->telemetry, &module->estimator.anchors, &module->estimate,
                                 module->parameters.gradient_id, module->parameters.gradient_slot);
    }
    if (sink) {
        cfuwb_snapshot_advance(&module->snapshot, &module->estimator, &module->journal, sink);
    }
}
