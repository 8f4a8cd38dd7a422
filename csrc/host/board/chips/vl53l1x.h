/* The time-of-flight sensor of the Flow deck and the Z-ranger. */
#ifndef CFUWB_BOARD_VL53L1X_H
#define CFUWB_BOARD_VL53L1X_H

#include "../peripherals/i2c.h"
#include "motion.h"

enum { VL53L1X_KEPT = 256 }; /* registers. The others read 0. */

typedef struct {
    uint8_t registers[VL53L1X_KEPT];
    uint16_t pointer;
    int pointer_bytes; /* that this transfer has written */
    i2c_chip_t *on_bus;
    const view_t *view;
    alarm_t ready;
    uint32_t turn;
} vl53l1x_t;

void vl53l1x_init(vl53l1x_t *chip, i2c_t *bus, const view_t *view);

#endif
