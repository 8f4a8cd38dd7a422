/* The independent watchdog, which stops the board unless it is fed. */
#ifndef CFUWB_BOARD_WATCHDOG_H
#define CFUWB_BOARD_WATCHDOG_H

#include <stdbool.h>

#include "../bus.h"

typedef struct {
    uint32_t prescaler, reload;
    bool started;
    alarm_t bite;
} watchdog_t;

void watchdog_init(watchdog_t *watchdog, bus_t *bus);

#endif
