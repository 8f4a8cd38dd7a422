#include "firmware.h"

#include <pthread.h>
#include <stdio.h>

/* Included, not linked, so that each instance can lend the glue its static variables. */
#include "../../../firmware_patch/complementary.c"
#include "../../../firmware_patch/estimator_cfuwb.c"
#include "../../../firmware_patch/override.c"
#include "../../../firmware_patch/stock_filter.c"
#include "../../../firmware_patch/stock_names.c"

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define MUST_FIT(name, thing, member) \
    typedef char name[sizeof(thing) <= sizeof((cfuwb_firmware_t *)0)->member ? 1 : -1]
#define EACH_STATIC(DO) DO(glue) DO(newest) DO(override) DO(stock) DO(names)
#define ROOM_FOR(name) char name[sizeof name];
typedef struct {
    EACH_STATIC(ROOM_FOR)
} statics_t;
MUST_FIT(glue_must_fit, statics_t, glue);
MUST_FIT(stock_state_must_fit, state_t, services.stock.state);
MUST_FIT(stock_logs_must_fit, cfuwb_kalman_logs_t, services.stock.logs);
MUST_FIT(state_must_fit, state_t, raw_state);
MUST_FIT(measurement_must_fit, measurement_t, services.measurements[0]);

static cfuwb_firmware_t *running;
static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;

static void enter(cfuwb_firmware_t *firmware)
{
    pthread_mutex_lock(&turn);
    running = firmware;
    cfuwb_services_attach(&firmware->services);
    cfuwbModule = firmware->module;
    wanted = firmware->wanted;
    resetEstimation = firmware->stock_reset;
#define LEND(name) memcpy(&name, firmware->glue + offsetof(statics_t, name), sizeof name);
    EACH_STATIC(LEND)
}

static void leave(void)
{
    running->module = cfuwbModule;
    running->wanted = wanted;
    running->stock_reset = resetEstimation;
#define TAKE_BACK(name) memcpy(running->glue + offsetof(statics_t, name), &name, sizeof name);
    EACH_STATIC(TAKE_BACK)
    pthread_mutex_unlock(&turn);
}

void cfuwb_firmware_boot(cfuwb_firmware_t *firmware, unsigned decks)
{
    memset(firmware, 0, sizeof *firmware);
    firmware->state.attitude.w = 1.0f;
    float *parameters = firmware->services.stock.parameters;
    parameters[CFUWB_STOCK_MAX_POS] = 100.0f;
    parameters[CFUWB_STOCK_MAX_VEL] = 10.0f;
    parameters[CFUWB_STOCK_LOCO_DECK] = (decks & CFUWB_LOCO_DECK) != 0;
    parameters[CFUWB_STOCK_FLOW_DECK] = (decks & CFUWB_FLOW_DECK) != 0;
    parameters[CFUWB_STOCK_LIGHTHOUSE_DECK] = (decks & CFUWB_LIGHTHOUSE_DECK) != 0;
    firmware->services.complementary.attitude.w = 1.0f;
    cfuwb_options_init(&firmware->wanted.options);
    cfuwb_settings_init(&firmware->wanted.settings, CFUWB_PROFILE_DEFAULT);
    cfuwb_firmware_init(firmware, 0);
}

void cfuwb_firmware_init(cfuwb_firmware_t *firmware, uint8_t estimator)
{
    firmware->services.stock.parameters[CFUWB_STOCK_ESTIMATOR] = estimator;
    enter(firmware);
    estimatorOutOfTreeInit();
    leave();
}

static cfuwb_vec3_t from_vector(vector_t v) { return (cfuwb_vec3_t){v.x, v.y, v.z}; }

/* What the stock filter's task does once the stabilizer has woken it. */
static void run_stock_task(cfuwb_stock_t *task)
{
    task->woken = false;
    task->resets += resetEstimation;
    resetEstimation = false;
    measurement_t measurement;
    while ((task->without_flag ? estimatorDequeue : cfuwbStockDequeue)(&measurement)) {
        task->measurements++;
    }
    state_t state = {0};
    writeState(&state);
    const cfuwb_vec3_t position = v3_add(cfuwbModule.estimator.position, task->offset);
    setVector(&state.position, &position, 1.0f);
    memcpy(task->state, &state, sizeof state);
    cfuwb_telemetry_t shown = cfuwbModule.telemetry;
    cfuwb_telemetry_kalman(&shown, &cfuwbModule.estimate);
    shown.kalman.position = position;
    memcpy(task->logs, &shown.kalman, sizeof shown.kalman);
}

void cfuwb_firmware_update(cfuwb_firmware_t *firmware, uint32_t now_ms)
{
    state_t state;
    memcpy(&state, firmware->raw_state, sizeof state);
    firmware->services.now = now_ms;
    enter(firmware);
    estimatorOutOfTree(&state, ++firmware->step);
    if (firmware->services.stock.woken) {
        run_stock_task(&firmware->services.stock);
    }
    leave();
    memcpy(firmware->raw_state, &state, sizeof state);
    if (firmware->step == 1) {
        return; /* nothing is written before the first prediction */
    }
    const quaternion_t q = state.attitudeQuaternion;
    firmware->state = (cfuwb_firmware_state_t){
        .euler = {state.attitude.roll, state.attitude.pitch, state.attitude.yaw},
        .attitude = {q.w, q.x, q.y, q.z},
        .position = from_vector(state.position),
        .velocity = from_vector(state.velocity),
        .acceleration = from_vector(state.acc),
    };
}

bool cfuwb_firmware_raw(cfuwb_firmware_t *firmware, const void *measurement, size_t size)
{
    return size <= sizeof(measurement_t) &&
           cfuwb_services_measure(&firmware->services, measurement, size);
}

static bool enqueue(cfuwb_firmware_t *firmware, MeasurementType type, const void *data, size_t size)
{
    measurement_t measurement = {.type = type};
    memcpy(&measurement.data, data, size);
    return cfuwb_firmware_raw(firmware, &measurement, sizeof measurement);
}

bool cfuwb_firmware_acc(cfuwb_firmware_t *firmware, cfuwb_vec3_t g)
{
    return enqueue(firmware, MeasurementTypeAcceleration, &g, sizeof g);
}

bool cfuwb_firmware_gyro(cfuwb_firmware_t *firmware, cfuwb_vec3_t degrees_per_second)
{
    return enqueue(firmware, MeasurementTypeGyroscope, &degrees_per_second, sizeof(cfuwb_vec3_t));
}

bool cfuwb_firmware_distance(cfuwb_firmware_t *firmware, uint8_t id, cfuwb_vec3_t anchor,
                             float distance)
{
    const distanceMeasurement_t m = {anchor.x, anchor.y, anchor.z, id, distance, 0.25f};
    return enqueue(firmware, MeasurementTypeDistance, &m, sizeof m);
}

bool cfuwb_firmware_tdoa(cfuwb_firmware_t *firmware, uint8_t id_a, cfuwb_vec3_t anchor_a,
                         uint8_t id_b, cfuwb_vec3_t anchor_b, float difference)
{
    const point_t a = {0, anchor_a.x, anchor_a.y, anchor_a.z};
    const point_t b = {0, anchor_b.x, anchor_b.y, anchor_b.z};
    const tdoaMeasurement_t m = {{a, b}, {id_a, id_b}, difference, 0.15f};
    return enqueue(firmware, MeasurementTypeTDOA, &m, sizeof m);
}

bool cfuwb_firmware_tof(cfuwb_firmware_t *firmware, float distance)
{
    const tofMeasurement_t m = {firmware->services.now, distance, 0.0025f};
    return enqueue(firmware, MeasurementTypeTOF, &m, sizeof m);
}

bool cfuwb_firmware_flow(cfuwb_firmware_t *firmware, float dx, float dy, float dt)
{
    const flowMeasurement_t m = {0, dx, dy, 2.0f, 2.0f, dt};
    return enqueue(firmware, MeasurementTypeFlow, &m, sizeof m);
}

bool cfuwb_firmware_position(cfuwb_firmware_t *firmware, cfuwb_vec3_t position, float sd)
{
    const positionMeasurement_t m = {position.x, position.y, position.z, sd};
    return enqueue(firmware, MeasurementTypePosition, &m, sizeof m);
}

bool cfuwb_firmware_pose(cfuwb_firmware_t *firmware, cfuwb_vec3_t position, float position_sd,
                         cfuwb_quat_t attitude, float attitude_sd)
{
    const quaternion_t q = {attitude.x, attitude.y, attitude.z, attitude.w};
    const poseMeasurement_t m = {position.x, position.y, position.z, q, position_sd, attitude_sd};
    return enqueue(firmware, MeasurementTypePose, &m, sizeof m);
}

bool cfuwb_firmware_height(cfuwb_firmware_t *firmware, float z, float sd)
{
    const heightMeasurement_t m = {firmware->services.now, z, sd};
    return enqueue(firmware, MeasurementTypeAbsoluteHeight, &m, sizeof m);
}

bool cfuwb_firmware_barometer(cfuwb_firmware_t *firmware, float above_sea)
{
    const baro_t m = {.asl = above_sea};
    return enqueue(firmware, MeasurementTypeBarometer, &m, sizeof m);
}

bool cfuwb_firmware_other(cfuwb_firmware_t *firmware, uint8_t measurement_type)
{
    return enqueue(firmware, (MeasurementType)measurement_type, "", 0);
}

bool cfuwb_firmware_packet(cfuwb_firmware_t *firmware, const uint8_t *data, size_t length)
{
    return cfuwb_services_receive(&firmware->services, data, length);
}

bool cfuwb_firmware_next_event(cfuwb_firmware_t *firmware, cfuwb_firmware_event_t *event)
{
    const cfuwb_raised_event_t *raised = cfuwb_services_next_event(&firmware->services);
    if (!raised) {
        return false;
    }
    const eventtrigger *trigger = raised->trigger;
    *event = (cfuwb_firmware_event_t){.ms = raised->ms, .size = trigger->payloadSize};
    memcpy(event->payload, raised->payload, trigger->payloadSize);
    while (TRIGGERS[event->id] != trigger) {
        event->id++;
    }
    return true;
}

/* The glue's tables. */

bool cfuwb_firmware_event_declaration(unsigned id, cfuwb_event_declaration_t *declaration)
{
    if (id >= COUNT(TRIGGERS)) {
        return false;
    }
    const eventtrigger *trigger = TRIGGERS[id];
    *declaration = (cfuwb_event_declaration_t){.name = trigger->name, .count = trigger->count};
    const char *rest = trigger->declaration;
    for (int i = 0, used = 0; i < trigger->count; i++, rest += used) {
        char type[16] = "";
        sscanf(rest, "%15[^,], %15[^,]%n, %n", type, declaration->names[i], &used, &used);
        declaration->codes[i] = strcmp(type, "float") == 0 ? 'f' : 'I';
    }
    return true;
}

/* A group's first and last entries only open and close it. Past the last group these return NULL,
 * and `index` is left counting from there. */
static const log_entry_t *find_log(unsigned *index, const char **group)
{
#define CFUWB_LOG(...)
#define CFUWB_LOG_GROUP_END(name)
#define CFUWB_LOG_GROUP(name)              \
    if (*index < COUNT(logs_##name) - 2) { \
        *group = #name;                    \
        return &logs_##name[*index + 1];   \
    }                                      \
    *index -= (unsigned)COUNT(logs_##name) - 2;
#include "../../module/variables.def"
    return NULL;
}

static const param_entry_t *find_parameter(unsigned *index, const char **group)
{
#define CFUWB_PARAMETER_GROUP_END(name)
#define CFUWB_PARAMETER_GROUP(name)          \
    if (*index < COUNT(params_##name) - 2) { \
        *group = #name;                      \
        return &params_##name[*index + 1];   \
    }                                        \
    *index -= (unsigned)COUNT(params_##name) - 2;
#include "../../module/variables.def"
    return NULL;
}

#define PLACE(member) offsetof(cfuwb_firmware_t, member)

/* These return the variable's place in a cfuwb_firmware_t, or 0. */
static size_t describe_parameter(unsigned index, cfuwb_registered_t *variable)
{
    const char *group;
    const param_entry_t *e = find_parameter(&index, &group);
    if (e) {
        const uint8_t size = (uint8_t)(1 << (e->type & 3));
        *variable = (cfuwb_registered_t){group, e->name, e->type, e->persistent, size};
        return PLACE(wanted) + (size_t)((const char *)e->address - (const char *)&wanted);
    }
    if (index < START_COUNT) {
        *variable = (cfuwb_registered_t){"kalman", OBEYED[index].name, PARAM_FLOAT, false, 4};
        return PLACE(services.stock.parameters) + 4 * index;
    }
    *variable = (cfuwb_registered_t){"kalman", "resetEstimation", PARAM_UINT8, false, 1};
    return index == START_COUNT ? PLACE(stock_reset) : 0;
}

static size_t describe_log(unsigned index, cfuwb_registered_t *variable)
{
    const char *group;
    const log_entry_t *e = find_log(&index, &group);
    if (e) {
        const uint8_t size = e->type == LOG_UINT8 ? 1 : e->type == LOG_UINT16 ? 2 : 4;
        *variable = (cfuwb_registered_t){group, e->name, e->type, false, size};
        return PLACE(module) + (size_t)((const char *)e->address - (const char *)&cfuwbModule);
    }
    if (index >= SHOWN_COUNT) {
        return 0;
    }
    *variable = (cfuwb_registered_t){"kalman", SHOWN[index].name, LOG_FLOAT, false, 4};
    return PLACE(services.stock.logs) + 4 * index;
}

static size_t describe(int kind, unsigned index, cfuwb_registered_t *variable)
{
    return (kind == CFUWB_PARAMETER ? describe_parameter : describe_log)(index, variable);
}

bool cfuwb_firmware_variable(int kind, unsigned index, cfuwb_registered_t *variable)
{
    return describe(kind, index, variable) != 0;
}

size_t cfuwb_firmware_read(const cfuwb_firmware_t *firmware, int kind, unsigned index, void *value)
{
    cfuwb_registered_t variable;
    const size_t place = describe(kind, index, &variable);
    if (!place) {
        return 0;
    }
    memcpy(value, (const char *)firmware + place, variable.size);
    return variable.size;
}

bool cfuwb_firmware_write(cfuwb_firmware_t *firmware, unsigned index, const void *value)
{
    cfuwb_registered_t variable;
    const size_t place = describe_parameter(index, &variable);
    if (!place) {
        return false;
    }
    memcpy((char *)firmware + place, value, variable.size);
    const param_entry_t *entry = find_parameter(&index, &variable.group);
    if (entry) {
        enter(firmware);
        entry->callback();
        leave();
    }
    return true;
}
