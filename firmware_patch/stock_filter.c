#include "stock_filter.h"

#include <stddef.h>

#include "estimator_kalman.h"
#include "log.h"
#include "param.h"

#include "../csrc/filter/algebra.h"

/* Its kalman.resetEstimation, which it also sets by itself once it has diverged. */
extern bool resetEstimation;

static const struct {
    const char *name;
    size_t offset;
} STOCK_LOGS[] = {
#define CFUWB_LOG_KALMAN(member, name, ...) {#name, offsetof(cfuwb_module_t, member)},
#include "../csrc/module/variables.def"
};
static const char *const START_NAMES[] = {"initialX", "initialY", "initialZ", "initialYaw"};

enum {
    STOCK_LOG_COUNT = sizeof STOCK_LOGS / sizeof *STOCK_LOGS,
    START_COUNT = sizeof START_NAMES / sizeof *START_NAMES,
    RING = 16 /* divides 256, at which the cursors wrap */
};

static struct {
    /* The stabilizer alone writes the ring, and each filter reads it at its own pace. */
    measurement_t ring[RING];
    volatile uint8_t head, ours, its;
    volatile bool reads_ring; /* else it was built without the flag, and drains the queue itself */
    bool commands, resetting;
    logVarId_t logs[STOCK_LOG_COUNT];
    paramVarId_t start_ids[START_COUNT], farthest, fastest;
    float start[START_COUNT]; /* as both last had them */
} stock;

void cfuwbStockInit(void)
{
    for (int i = 0; i < STOCK_LOG_COUNT; i++) {
        stock.logs[i] = logGetVarId("kalman", STOCK_LOGS[i].name);
    }
    for (int i = 0; i < START_COUNT; i++) {
        stock.start_ids[i] = paramGetVarId("kalman", START_NAMES[i]);
    }
    stock.farthest = paramGetVarId("kalman", "maxPos");
    stock.fastest = paramGetVarId("kalman", "maxVel");
}

void cfuwbStockCommand(bool commands)
{
    stock.commands = commands;
    stock.ours = stock.its = stock.head;
    cfuwbStockGiveReset();
}

static bool readRing(volatile uint8_t *cursor, measurement_t *measurement)
{
    const uint8_t place = *cursor;
    if (place == stock.head) {
        return false;
    }
    *measurement = stock.ring[place % RING];
    __asm__ volatile("" ::: "memory"); /* the copy is whole before the place is given up */
    *cursor = (uint8_t)(place + 1);
    return true;
}

bool cfuwbStockShare(measurement_t *measurement) { return readRing(&stock.ours, measurement); }

bool cfuwbStockDequeue(measurement_t *measurement)
{
    stock.reads_ring = true;
    return readRing(&stock.its, measurement);
}

/* What finds no room in the ring waits in the firmware's queue. */
void cfuwbStockFly(state_t *state, stabilizerStep_t step, cfuwb_module_counts_t *counts)
{
    while (stock.reads_ring && (uint8_t)(stock.head - stock.ours) < RING &&
           (uint8_t)(stock.head - stock.its) < RING &&
           estimatorDequeue(&stock.ring[stock.head % RING])) {
        stock.head++;
        counts->shared++;
    }
    estimatorKalman(state, step);
}

void cfuwbStockShareLogs(cfuwb_module_t *module)
{
    for (int i = 0; i < STOCK_LOG_COUNT; i++) {
        if (logVarIdIsValid(stock.logs[i])) {
            float *ours = (float *)((char *)module + STOCK_LOGS[i].offset);
            float *its = logGetAddress(stock.logs[i]);
            *(stock.commands ? ours : its) = *(stock.commands ? its : ours);
        }
    }
}

static float parameterOr(paramVarId_t id, float otherwise)
{
    return PARAM_VARID_IS_VALID(id) ? paramGetFloat(id) : otherwise;
}

/* In the parameter task, since the firmware tells the radio of such a write. */
void cfuwbStockGiveStart(const cfuwb_options_t *options)
{
    const float start[] = {options->start.x, options->start.y, options->start.z,
                           options->start_yaw};
    for (int i = 0; i < START_COUNT; i++) {
        const paramVarId_t id = stock.start_ids[i];
        if (PARAM_VARID_IS_VALID(id) && is_finite(start[i]) && start[i] != stock.start[i]) {
            paramSetFloat(id, start[i]);
            stock.start[i] = start[i];
        }
    }
}

unsigned cfuwbStockTakeStart(cfuwb_options_t *options)
{
    float *const start[] = {&options->start.x, &options->start.y, &options->start.z,
                            &options->start_yaw};
    unsigned written = 0;
    for (int i = 0; i < START_COUNT; i++) {
        const float its = parameterOr(stock.start_ids[i], stock.start[i]);
        if (is_finite(its) && its != stock.start[i]) {
            *start[i] = stock.start[i] = its;
            written |= i < 3 ? CFUWB_WRITTEN_POSITION : CFUWB_WRITTEN_HEADING;
        }
    }
    return written;
}

void cfuwbStockGiveReset(void) { resetEstimation = stock.resetting = stock.commands; }

/* The first six logs are its position and its velocity, for each of which it has a limit. */
static bool hasDiverged(void)
{
    for (int i = 0; i < 6; i++) {
        const float limit = parameterOr(i < 3 ? stock.farthest : stock.fastest, 0.0f);
        if (limit > 0.0f && logVarIdIsValid(stock.logs[i]) &&
            fabsf(*(const float *)logGetAddress(stock.logs[i])) > limit) {
            return true;
        }
    }
    return false;
}

/* While it commands, it clears the flag itself. */
bool cfuwbStockTakeReset(void)
{
    if (!resetEstimation || stock.resetting) {
        stock.resetting = resetEstimation;
        return false;
    }
    cfuwbStockGiveReset();
    return !(stock.commands && hasDiverged());
}
