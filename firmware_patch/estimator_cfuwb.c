/* The glue between the Crazyflie firmware and csrc/module.h: the firmware's queue, clock, units and
 * signs, and its tables of parameters, log variables and events. docs/firmware.md explains it. */
#include <string.h>

#include "FreeRTOS.h"
#include "app_channel.h"
#include "estimator.h"
#include "eventtrigger.h"
#include "log.h"
#include "param.h"
#include "supervisor.h"
#include "task.h"

#include "../csrc/filter/rotation.h"
#include "../csrc/module/module.h"
#include "complementary.h"
#include "configuration.h"
#include "override.h"
#include "stock_filter.h"
#include "stock_names.h"

/* Not inlined, so that its locals are not on the stack under the estimator's deepest calls. */
#define APART __attribute__((noinline))

/* What one call may fuse, in ranges or their like. The rest waits, so that no call runs long. */
enum { ALLOWANCE = 4 };

/* The firmware's microsecond timer, which gives the flow its dt, divides by 85 where 84 is meant.
 */
#define SLOW_CLOCK (85.0f / 84.0f)

/* `cfuwb verify` finds the state by this name. */
static cfuwb_module_t cfuwbModule;

/* The firmware loads stored parameters before Init, and reads defaults from this initialiser. */
static cfuwb_parameters_t wanted = {
#define CFUWB_PARAMETER(member, name, type, unit, least, most, usual, ...) .member = usual,
#include "../csrc/module/variables.def"
};

static struct {
    volatile uint8_t written; /* CFUWB_WRITTEN_*, from the parameter task */
    bool initialised;
    bool holding;              /* `measurement` was more than the last call could afford */
    measurement_t measurement; /* the last one dequeued */
} glue;

#define CFUWB_EVENT(kind, name, ...) EVENTTRIGGER(name, uint32, seq, __VA_ARGS__)
#include "../csrc/module/events.def"
#undef CFUWB_EVENT

static const eventtrigger *const TRIGGERS[] = {
#define CFUWB_EVENT(kind, name, ...) &eventTrigger_##name,
#include "../csrc/module/events.def"
#undef CFUWB_EVENT
};

static inline uint32_t now(void) { return T2M(xTaskGetTickCount()); }

static void sendToCard(cfuwb_event_kind_t kind, const cfuwb_event_t *event)
{
    const eventtrigger *trigger = TRIGGERS[kind];
    memcpy(trigger->payload, event, trigger->payloadSize);
    eventTrigger(trigger);
}

static inline cfuwb_sink_t card(void) { return cfuwbModule.options.usd_events ? sendToCard : NULL; }

static inline void addSample(cfuwb_mean_t *mean, const Axis3f *sample)
{
    mean->sum.x += sample->x;
    mean->sum.y += sample->y;
    mean->sum.z += sample->z;
    mean->count += 1.0f;
}

static int costOf(MeasurementType type)
{
    switch (type) {
    case MeasurementTypeDistance:
    case MeasurementTypeTDOA:
    case MeasurementTypeAbsoluteHeight:
        return 1;
    case MeasurementTypeTOF:
    case MeasurementTypeFlow:
        return 2;
    case MeasurementTypePosition:
        return 3;
    case MeasurementTypePose:
        return 4;
    default:
        return 0;
    }
}

/* Whether this call has the time to fuse one more measurement of this type. */
static bool affords(MeasurementType type, bool odd, int *allowance)
{
    const int cost = costOf(type);
    *allowance -= cost;
    return *allowance >= 0 && !(cost && (odd ? cfuwb_module_will_snapshot(&cfuwbModule)
                                             : cfuwb_module_will_be_busy(&cfuwbModule, now())));
}

static APART void fuseOrCount(const measurement_t *measurement, cfuwb_sink_t sink)
{
    cfuwb_module_counts_t *ignored = &cfuwbModule.counts;
    switch (measurement->type) {
    case MeasurementTypeDistance: {
        /* Its stdDev is a constant. The estimator learns each anchor's noise instead. */
        const distanceMeasurement_t *m = &measurement->data.distance;
        cfuwb_range_t range = {{m->x, m->y, m->z}, m->distance, m->anchorId, 0.0f};
        cfuwb_module_range(&cfuwbModule, sink, &range, now());
        break;
    }
    case MeasurementTypeTDOA: {
        const tdoaMeasurement_t *m = &measurement->data.tdoa;
        const point_t *a = &m->anchorPositions[0], *b = &m->anchorPositions[1];
        cfuwb_tdoa_t tdoa = {{a->x, a->y, a->z},
                             {b->x, b->y, b->z},
                             m->distanceDiff,
                             m->anchorIds[0],
                             m->anchorIds[1]};
        cfuwb_module_tdoa(&cfuwbModule, sink, &tdoa, now());
        break;
    }
    case MeasurementTypeTOF:
        cfuwb_module_tof(&cfuwbModule, sink, measurement->data.tof.distance);
        break;
    case MeasurementTypeFlow: {
        const flowMeasurement_t *m = &measurement->data.flow;
        const cfuwb_flow_t flow = {m->dpixelx, m->dpixely, m->dt * SLOW_CLOCK};
        cfuwb_module_flow(&cfuwbModule, sink, &flow);
        break;
    }
    case MeasurementTypePosition: {
        const positionMeasurement_t *m = &measurement->data.position;
        const cfuwb_vec3_t position = {m->x, m->y, m->z};
        cfuwb_module_external(&cfuwbModule, sink, &position, m->stdDev, NULL, 0.0f);
        break;
    }
    case MeasurementTypePose: {
        const poseMeasurement_t *m = &measurement->data.pose;
        const cfuwb_vec3_t position = {m->x, m->y, m->z};
        const cfuwb_quat_t attitude = {m->quat.w, m->quat.x, m->quat.y, m->quat.z};
        cfuwb_module_external(&cfuwbModule, sink, &position, m->stdDevPos, &attitude,
                              m->stdDevQuat);
        break;
    }
    case MeasurementTypeAbsoluteHeight: {
        const heightMeasurement_t *m = &measurement->data.height;
        cfuwb_module_height(&cfuwbModule, sink, m->height, m->stdDev, now());
        break;
    }
    case MeasurementTypeYawError:
        ignored->yaw_error++;
        break;
    case MeasurementTypeSweepAngle:
        ignored->sweep++;
        break;
    case MeasurementTypeBarometer:
        ignored->barometer++;
        break;
    default:
        break;
    }
}

static void drainQueue(cfuwb_sink_t sink, bool odd)
{
    measurement_t *m = &glue.measurement;
    int allowance = ALLOWANCE;
    bool (*const dequeue)(measurement_t *) =
        cfuwbModule.shadow ? cfuwbStockShare : estimatorDequeue;
    while (glue.holding || dequeue(m)) {
        if (cfuwbModule.in_command == CFUWB_COMPLEMENTARY) {
            cfuwbComplementaryTake(m);
        }
        if (m->type == MeasurementTypeGyroscope) {
            addSample(&cfuwbModule.gyro, &m->data.gyroscope.gyro);
        } else if (m->type == MeasurementTypeAcceleration) {
            addSample(&cfuwbModule.accel, &m->data.acceleration.acc);
        } else {
            glue.holding = !affords(m->type, odd, &allowance);
            if (glue.holding) {
                return;
            }
            fuseOrCount(m, sink);
        }
    }
}

static APART void takeParameters(void)
{
    const unsigned written = glue.written | cfuwbNamesTake(&wanted);
    glue.written = 0;
    cfuwb_module_configure(&cfuwbModule, sendToCard, &wanted, written, now());
    cfuwbNamesRestore(&wanted);
}

/* At 100 Hz, when the estimate's flags are fresh. */
static APART void review(state_t *state, cfuwb_sink_t sink)
{
    const cfuwb_vec3_t velocity = {state->velocity.x, state->velocity.y, state->velocity.z};
    cfuwb_module_review(&cfuwbModule, sink, state->position.z, &velocity, cfuwbThrottle());
    if (cfuwb_module_choose_estimator(&cfuwbModule, supervisorIsFlying())) {
        cfuwbStockCommand(cfuwbModule.shadow);
        state->velocity = state->acc = (vector_t){0}; /* the complementary one writes only z */
    }
    if (cfuwbModule.in_command == CFUWB_OURS) {
        cfuwbNamesShow(&cfuwbModule);
    }
    const unsigned written = cfuwbNamesTake(&wanted);
    if (written) {
        glue.written |= (uint8_t)written;
    }
}

/* One packet every other call is all that the link can carry. */
static APART void takePacket(void)
{
    uint8_t packet[APPCHANNEL_MTU];
    const size_t length = appchannelReceiveDataPacket(packet, sizeof packet, 0);
    if (length) {
        cfuwb_module_packet(&cfuwbModule, packet, length, now());
    }
}

static inline void setVector(vector_t *out, const cfuwb_vec3_t *in, float scale)
{
    out->x = in->x * scale;
    out->y = in->y * scale;
    out->z = in->z * scale;
}

static APART void writeState(state_t *state)
{
    const float degrees = 180.0f / CFUWB_PI;
    cfuwb_quat_t attitude = cfuwb_estimator_filter(&cfuwbModule.estimator)->attitude;
    cfuwb_vec3_t velocity = cfuwbModule.estimator.velocity;
    if (cfuwbModule.failsafe.state == CFUWB_FAILSAFE_DESCENDING) {
        cfuwb_failsafe_amend(&cfuwbModule.failsafe, &attitude, &velocity);
    }
    const cfuwb_vec3_t euler = cfuwb_rotation_euler(attitude);
    state->attitude.roll = euler.x * degrees;
    state->attitude.pitch = euler.y * -degrees; /* the firmware's legacy sign */
    state->attitude.yaw = euler.z * degrees;
    state->attitudeQuaternion.w = attitude.w;
    state->attitudeQuaternion.x = attitude.x;
    state->attitudeQuaternion.y = attitude.y;
    state->attitudeQuaternion.z = attitude.z;
    setVector(&state->position, &cfuwbModule.estimator.position, 1.0f);
    setVector(&state->velocity, &velocity, 1.0f);
    setVector(&state->acc, &cfuwbModule.estimator.acceleration, 1.0f / CFUWB_GRAVITY);
}

static unsigned fittedDecks(void)
{
    const unsigned flow = cfuwbNamedByte("deck", "bcFlow") | cfuwbNamedByte("deck", "bcFlow2");
    return (cfuwbNamedByte("deck", "bcLoco") ? CFUWB_LOCO_DECK : 0u) |
           (flow ? CFUWB_FLOW_DECK : 0u) |
           (cfuwbNamedByte("deck", "bcLighthouse4") ? CFUWB_LIGHTHOUSE_DECK : 0u);
}

/* A write to stabilizer.estimator calls this again, even in flight. Until it returns, that
 * parameter holds what was written. */
void estimatorOutOfTreeInit(void)
{
    if (glue.initialised) {
        const bool kalman = cfuwbNamedByte("stabilizer", "estimator") >= StateEstimatorTypeKalman;
        cfuwbModule.asked_for = kalman ? CFUWB_ASKED_KALMAN : CFUWB_ASKED_COMPLEMENTARY;
        return;
    }
    cfuwb_module_init(&cfuwbModule, fittedDecks());
    cfuwbNamesInit();
    cfuwbStockInit();
    wanted.settings.wait_for_fix |= (cfuwbModule.decks & CFUWB_LOCO_DECK) != 0;
    glue.written |= CFUWB_WRITTEN_STORED;
    glue.initialised = true;
}

bool estimatorOutOfTreeTest(void) { return glue.initialised; }

/* The controllers run on even steps, so those predict. `state` keeps its values in between. */
static APART void runOurs(state_t *state, bool odd)
{
    const cfuwb_sink_t sink = card();
    if (odd && glue.written) {
        takeParameters(); /* with a reset, that is work enough for one call */
        return;
    }
    if (odd && cfuwbModule.options.app_channel) {
        takePacket();
    }
    drainQueue(sink, odd);
    if (odd) {
        if (cfuwb_module_tend(&cfuwbModule, sink)) {
            review(state, sink);
        }
    } else {
        cfuwb_module_predict(&cfuwbModule, sink, now());
        if (cfuwbModule.in_command == CFUWB_OURS) {
            writeState(state);
        }
    }
}

void estimatorOutOfTree(state_t *state, const stabilizerStep_t stabilizerStep)
{
    if (cfuwbStockTakeReset()) {
        wanted.options.reset = 1;
        glue.written |= CFUWB_WRITTEN_PLAIN;
    }
    if (cfuwbModule.shadow) {
        cfuwbStockFly(state, stabilizerStep, &cfuwbModule.counts);
    }
    runOurs(state, stabilizerStep % 2);
    if (cfuwbModule.in_command == CFUWB_COMPLEMENTARY) {
        cfuwbComplementaryFly(state, stabilizerStep);
    }
    if (cfuwbModule.failsafe.alert) {
        cfuwbOverride(&cfuwbModule, card(), state, now());
    }
}

/* The tables, and what a write to each kind of parameter calls. */

static void onPLAIN(void) { glue.written |= CFUWB_WRITTEN_PLAIN; }
static void onSTORED(void) { glue.written |= CFUWB_WRITTEN_STORED; }

static void onGIVEN(void)
{
    if (glue.initialised) {
        cfuwbNamesExpectStart(&wanted);
    }
    glue.written =
        CFUWB_WRITTEN_GIVEN; /* it outweighs an earlier start that is still to be taken */
}

enum { FLAGS_PLAIN = 0, FLAGS_STORED = PARAM_PERSISTENT, FLAGS_GIVEN = PARAM_PERSISTENT };

#define TYPE_uint8_t(table) table##_UINT8
#define TYPE_uint16_t(table) table##_UINT16
#define TYPE_uint32_t(table) table##_UINT32
#define TYPE_float(table) table##_FLOAT

#define CFUWB_PARAMETER_GROUP PARAM_GROUP_START
#define CFUWB_PARAMETER_GROUP_END PARAM_GROUP_STOP
#define CFUWB_PARAMETER(member, name, type, unit, least, most, usual, kind, text) \
    PARAM_ADD_WITH_CALLBACK(TYPE_##type(PARAM) | FLAGS_##kind, name, &wanted.member, on##kind)
#define CFUWB_STOCK_OPTION(...)
#define CFUWB_STOCK_LOG(...)
#define CFUWB_LOG_GROUP LOG_GROUP_START
#define CFUWB_LOG_GROUP_END LOG_GROUP_STOP
#define CFUWB_LOG(member, name, type, ...) LOG_ADD(TYPE_##type(LOG), name, &cfuwbModule.member)
#include "../csrc/module/variables.def"
