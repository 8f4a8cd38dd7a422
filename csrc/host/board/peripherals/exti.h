/* Interrupts from the edges of pins, with the part of SYSCFG that chooses their ports. */
#ifndef CFUWB_BOARD_EXTI_H
#define CFUWB_BOARD_EXTI_H

#include "../processor/nvic.h"

typedef struct {
    nvic_t *nvic;
    uint32_t registers[PERIPHERAL_SIZE / 4], syscfg[PERIPHERAL_SIZE / 4];
} exti_t;

void exti_init(exti_t *exti, bus_t *bus, nvic_t *nvic);

/* Port 0 is A. */
void exti_edge(exti_t *exti, int port, int pin, bool rising);

#endif
