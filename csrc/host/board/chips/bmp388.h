/* The barometer of the Crazyflie 2.1. It is always at 25 degrees. */
#ifndef CFUWB_BOARD_BMP388_H
#define CFUWB_BOARD_BMP388_H

#include "register_chip.h"

void bmp388_init(register_chip_t *chip, i2c_t *bus, const motion_t *motion);

#endif
