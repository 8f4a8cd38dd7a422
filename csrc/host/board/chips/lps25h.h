/* The barometer of the Crazyflie 2.0. It is always at 25 degrees. */
#ifndef CFUWB_BOARD_LPS25H_H
#define CFUWB_BOARD_LPS25H_H

#include "register_chip.h"

void lps25h_init(register_chip_t *chip, i2c_t *bus, const motion_t *motion);

#endif
