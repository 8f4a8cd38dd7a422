/* The accelerometer and gyro of the Crazyflie 2.0. It also fetches the other sensors' readings. */
#ifndef CFUWB_BOARD_MPU9250_H
#define CFUWB_BOARD_MPU9250_H

#include "../peripherals/gpio.h"
#include "motion.h"
#include "register_chip.h"

typedef struct {
    register_chip_t chip;
    const i2c_t *bus;
    const motion_t *motion;
    pin_t data_ready;
    alarm_t sample;
} mpu9250_t;

void mpu9250_init(mpu9250_t *mpu, i2c_t *bus, pin_t data_ready, const motion_t *motion);

#endif
