#include "stock_filter.h"

#include "estimator_kalman.h"

#include "stock_names.h"

/* Its kalman.resetEstimation, which it also sets by itself once it has diverged. */
extern bool resetEstimation;

enum { RING = 16 /* divides 256, at which the cursors wrap */ };

static struct {
    /* The stabilizer alone writes the ring, and each filter reads it at its own pace. */
    measurement_t ring[RING];
    volatile uint8_t head, ours, its;
    volatile bool reads_ring; /* else it was built without the flag, and drains the queue itself */
    bool attached, commands, resetting;
} stock;

void cfuwbStockInit(void) { stock.attached = true; }

void cfuwbStockCommand(bool commands)
{
    stock.ours = stock.its = stock.head;
    resetEstimation = stock.resetting = stock.commands = commands;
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

/* A firmware that has chosen the stock filter in place of the module must not starve it. */
bool cfuwbStockDequeue(measurement_t *measurement)
{
    if (!stock.attached) {
        return estimatorDequeue(measurement);
    }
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

/* While it commands, it clears the flag itself. */
bool cfuwbStockTakeReset(void)
{
    if (!resetEstimation || stock.resetting) {
        stock.resetting = resetEstimation;
        return false;
    }
    resetEstimation = stock.resetting = stock.commands;
    return !(stock.commands && cfuwbNamesShowDivergence());
}
