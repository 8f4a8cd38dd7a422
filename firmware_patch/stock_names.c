#include "stock_names.h"

#include <stddef.h>
#include <string.h>

#include "log.h"
#include "param.h"

#include "../csrc/filter/algebra.h"

static const struct {
    const char *name;
    size_t offset;
} SHOWN[] = {
#define CFUWB_STOCK_LOG(member, name, ...) {#name, offsetof(cfuwb_module_t, member)},
#include "../csrc/module/variables.def"
};

#define OBEY(group, name, member, kind)                                           \
    {                                                                             \
#group, #name, offsetof(cfuwb_parameters_t, member), CFUWB_WRITTEN_##kind \
    }
static const struct {
    const char *group, *name;
    size_t offset;
    uint8_t kind;
} OBEYED[] = {
    OBEY(kalman, initialX, options.start.x, POSITION),
    OBEY(kalman, initialY, options.start.y, POSITION),
    OBEY(kalman, initialZ, options.start.z, POSITION),
    OBEY(kalman, initialYaw, options.start_yaw, HEADING),
    OBEY(flowdeck, flowdeckPos_x, settings.flow_arm_x, PLAIN),
    OBEY(flowdeck, flowdeckPos_y, settings.flow_arm_y, PLAIN),
    OBEY(flowdeck, flowdeckPos_z, settings.flow_arm_z, PLAIN),
};

enum {
    SHOWN_COUNT = sizeof SHOWN / sizeof *SHOWN,
    OBEYED_COUNT = sizeof OBEYED / sizeof *OBEYED,
    START_COUNT = 4 /* the first of those */
};

static struct {
    float *shown[SHOWN_COUNT];
    float missing; /* stands for any that the firmware lacks */
    paramVarId_t obeyed[OBEYED_COUNT], farthest, fastest;
    uint32_t seen[OBEYED_COUNT]; /* their bits, when they were last read or written */
    uint8_t taken;               /* a bit for each that the module has yet to accept */
    volatile bool writing;       /* the parameter task is, so the stabilizer must not read */
} names;

typedef union {
    float value;
    uint32_t bits;
} word_t;

static float *memberOf(const cfuwb_parameters_t *parameters, int i)
{
    return (float *)((uintptr_t)parameters + OBEYED[i].offset);
}

static void put(int i, word_t word)
{
    paramSetFloat(names.obeyed[i], word.value);
    names.seen[i] = word.bits;
}

/* A start of -0.0 is 0 to the stock filter, and lets a write of 0 show. */
void cfuwbNamesInit(void)
{
    for (int i = 0; i < SHOWN_COUNT; i++) {
        const logVarId_t id = logGetVarId("kalman", SHOWN[i].name);
        names.shown[i] = logVarIdIsValid(id) ? logGetAddress(id) : &names.missing;
    }
    for (int i = 0; i < OBEYED_COUNT; i++) {
        const paramVarId_t id = names.obeyed[i] = paramGetVarId(OBEYED[i].group, OBEYED[i].name);
        if (i < START_COUNT && PARAM_VARID_IS_VALID(id) && paramGetFloat(id) == 0.0f) {
            put(i, (word_t){-0.0f});
        }
    }
    names.farthest = paramGetVarId("kalman", "maxPos");
    names.fastest = paramGetVarId("kalman", "maxVel");
}

unsigned cfuwbNamedByte(const char *group, const char *name)
{
    const paramVarId_t id = paramGetVarId(group, name);
    return PARAM_VARID_IS_VALID(id) ? paramGetUint(id) : 0;
}

void cfuwbNamesShow(const cfuwb_module_t *module)
{
    for (int i = 0; i < SHOWN_COUNT; i++) {
        *names.shown[i] = *(const float *)((const char *)module + SHOWN[i].offset);
    }
}

/* The first six logs are its position and its velocity. */
bool cfuwbNamesShowDivergence(void)
{
    for (int i = 0; i < 6; i++) {
        const paramVarId_t id = i < 3 ? names.farthest : names.fastest;
        const float limit = PARAM_VARID_IS_VALID(id) ? paramGetFloat(id) : 0.0f;
        if (limit > 0.0f && fabsf(*names.shown[i]) > limit) {
            return true;
        }
    }
    return false;
}

unsigned cfuwbNamesTake(cfuwb_parameters_t *parameters)
{
    unsigned written = 0;
    for (int i = 0; i < OBEYED_COUNT && !names.writing; i++) {
        if (!PARAM_VARID_IS_VALID(names.obeyed[i])) {
            continue;
        }
        const word_t word = {paramGetFloat(names.obeyed[i])};
        if (word.bits != names.seen[i]) {
            names.seen[i] = word.bits;
            names.taken |= (uint8_t)(1 << i);
            *memberOf(parameters, i) = word.value;
            written |= OBEYED[i].kind;
        }
    }
    return written;
}

void cfuwbNamesRestore(const cfuwb_parameters_t *parameters)
{
    for (int i = 0; i < START_COUNT; i++) {
        const word_t accepted = {*memberOf(parameters, i)};
        if (names.taken >> i & 1 && accepted.bits != names.seen[i]) {
            put(i, accepted.value == 0.0f ? (word_t){-0.0f} : accepted);
        }
    }
    names.taken = 0;
}

/* In the parameter task. Each value is moved by the least that shows. */
void cfuwbNamesExpectStart(cfuwb_parameters_t *parameters)
{
    names.writing = true;
    for (int i = 0; i < START_COUNT; i++) {
        if (PARAM_VARID_IS_VALID(names.obeyed[i])) {
            const word_t word = {paramGetFloat(names.obeyed[i])};
            if (word.bits != names.seen[i]) {
                *memberOf(parameters, i) = word.value;
            }
            const word_t meant = {*memberOf(parameters, i)};
            put(i, meant.value == 0.0f ? (word_t){-0.0f} : (word_t){.bits = meant.bits ^ 1});
        }
    }
    names.writing = false;
}
