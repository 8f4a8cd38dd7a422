/* The magnetometer of the Crazyflie 2.0. It passes its self-test, and otherwise feels no field. */
#ifndef CFUWB_BOARD_AK8963_H
#define CFUWB_BOARD_AK8963_H

#include "register_chip.h"

void ak8963_init(register_chip_t *chip, i2c_t *bus);

#endif
