/* The barometer of the Crazyflie 2.1. It reads a steady 1000 mbar at 25 degrees. */
#ifndef CFUWB_BOARD_BMP388_H
#define CFUWB_BOARD_BMP388_H

#include "register_chip.h"

void bmp388_init(register_chip_t *chip, i2c_t *bus);

#endif
