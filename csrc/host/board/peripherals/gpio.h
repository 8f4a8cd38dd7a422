/* A port of sixteen pins. One that nothing drives reads high. */
#ifndef CFUWB_BOARD_GPIO_H
#define CFUWB_BOARD_GPIO_H

#include "exti.h"

enum { PORT_A, PORT_B, PORT_C, PORT_D, PORTS };

typedef struct {
    uint32_t registers[PERIPHERAL_SIZE / 4];
    uint32_t held_low; /* by other chips */
    int number;
    exti_t *exti;
    void (*changed)(void *listener); /* hears of every write */
    void *listener;
} gpio_t;

typedef struct {
    gpio_t *port;
    int number;
} pin_t;

void gpio_init(gpio_t *port, bus_t *bus, int number, exti_t *exti, void (*changed)(void *listener),
               void *listener);

/* By another chip. */
void pin_drive(pin_t pin, bool level);

/* Whether the processor drives it low. */
bool pin_is_low(pin_t pin);

#endif
