/* Peripherals that the firmware sets up, and that have nothing to do on this board. */
#ifndef CFUWB_BOARD_IDLE_H
#define CFUWB_BOARD_IDLE_H

#include "../bus.h"

enum { IDLE_PAGES = 10 };

typedef struct {
    uint32_t pages[IDLE_PAGES][PERIPHERAL_SIZE / 4];
} idle_t;

void idle_init(idle_t *idle, bus_t *bus);

#endif
