/* A timer on the 84 MHz clock that counts up, interrupts when it wraps, and makes PWM. */
#ifndef CFUWB_BOARD_TIMER_H
#define CFUWB_BOARD_TIMER_H

#include "../processor/nvic.h"

typedef struct {
    uint32_t registers[PERIPHERAL_SIZE / 4];
    ps_t counted_at; /* when CNT had the value in `registers` */
    alarm_t wrap;
    irq_t irq;
} tim_t;

void tim_init(tim_t *timer, bus_t *bus, uint32_t address, irq_t irq);

/* Counts from one wrap to the next. */
uint32_t tim_period(const tim_t *timer);

/* From 0 to 1. Channels count from 1. */
float tim_duty(const tim_t *timer, int channel);

#endif
