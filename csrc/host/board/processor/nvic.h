/* The interrupt controller, with SysTick and the rest of the system control space. */
#ifndef CFUWB_BOARD_NVIC_H
#define CFUWB_BOARD_NVIC_H

#include <stdbool.h>

#include "../bus.h"

/* Numbers of exceptions. Interrupt n is FIRST_INTERRUPT + n. */
enum { SVCALL = 11, PENDSV = 14, SYSTICK = 15, FIRST_INTERRUPT = 16, EXCEPTIONS = 128 };

typedef struct {
    uint64_t bits[EXCEPTIONS / 64];
} exception_set_t;

typedef struct {
    int waiting; /* the pending exception that outranks what runs, or 0; BASEPRI may still mask it
                  */
    int depth;   /* of `nested` */
    uint8_t nested[EXCEPTIONS]; /* the active exceptions, the running one last */
    uint8_t priority[EXCEPTIONS];
    exception_set_t pending, enabled, active, asserted;
    uint32_t vtor;
    uint32_t control_block[PERIPHERAL_SIZE / 4]; /* the registers that only keep their value */
    struct {
        uint32_t control, reload;
        alarm_t alarm;
    } systick;
} nvic_t;

/* A peripheral's wire to the controller. */
typedef struct {
    nvic_t *nvic;
    int number;
} irq_t;

void nvic_init(nvic_t *nvic, bus_t *bus, uint32_t vector_table);

/* While the level is high, the interrupt comes again whenever its handler returns. */
void irq_set(irq_t irq, bool level);

bool nvic_is_active(const nvic_t *nvic, int exception);
void nvic_activate(nvic_t *nvic, int exception);
void nvic_deactivate_running(nvic_t *nvic);

/* 0 in thread mode. */
static inline int nvic_running(const nvic_t *nvic)
{
    return nvic->depth ? nvic->nested[nvic->depth - 1] : 0;
}

#endif
