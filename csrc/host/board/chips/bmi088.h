/* The accelerometer and the gyro of the Crazyflie 2.1. */
#ifndef CFUWB_BOARD_BMI088_H
#define CFUWB_BOARD_BMI088_H

#include "../peripherals/gpio.h"
#include "motion.h"
#include "register_chip.h"

typedef struct {
    register_chip_t accel, gyro;
    const motion_t *motion;
    pin_t data_ready;
    alarm_t sample;
} bmi088_t;

void bmi088_init(bmi088_t *chip, i2c_t *bus, pin_t data_ready, const motion_t *motion);

#endif
