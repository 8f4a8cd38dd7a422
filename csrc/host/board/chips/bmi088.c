#include "bmi088.h"

enum { ACC_ADDRESS = 0x18, ACC_CHIP_ID = 0x00, ACC_X_LSB = 0x12, ACC_RANGE = 0x41 };
enum { GYRO_ADDRESS = 0x69, GYRO_CHIP_ID = 0x00, RATE_X_LSB = 0x02, GYRO_RANGE = 0x0F };
enum { GYRO_INT_CTRL = 0x15, GYRO_SELF_TEST = 0x3C };
enum { ACC_ID = 0x1E, GYRO_ID = 0x0F, DATA_EN = BIT(7), BIST_RDY = BIT(1), RATE_OK = BIT(4) };

static void settle(void *self)
{
    bmi088_t *chip = self;
    chip->accel.registers[ACC_CHIP_ID] = ACC_ID;
    chip->gyro.registers[GYRO_CHIP_ID] = GYRO_ID;
    chip->gyro.registers[GYRO_SELF_TEST] = BIST_RDY | RATE_OK;
}

static void sample(void *self)
{
    bmi088_t *chip = self;
    uint8_t *accel = chip->accel.registers, *gyro = chip->gyro.registers;
    const float most_g = (float)(3 << (accel[ACC_RANGE] & 3));
    const float most_rate = 2000.0f / (float)(1 << (gyro[GYRO_RANGE] & 7));
    for (int axis = 0; axis < 3; axis++) {
        put_bytes(&accel[ACC_X_LSB + 2 * axis],
                  sensor_counts(chip->motion->accel[axis], 32768.0f / most_g), 2);
        put_bytes(&gyro[RATE_X_LSB + 2 * axis],
                  sensor_counts(chip->motion->gyro[axis], 32768.0f / most_rate), 2);
    }
    pin_drive(chip->data_ready, gyro[GYRO_INT_CTRL] & DATA_EN);
    pin_drive(chip->data_ready, false);
    alarm_in(chip->sample, SAMPLE_PERIOD);
}

void bmi088_init(bmi088_t *chip, i2c_t *bus, pin_t data_ready, const motion_t *motion)
{
    const register_chip_t blank = {.settle = settle, .owner = chip};
    *chip = (bmi088_t){blank, blank, motion, data_ready,
                       timeline_new_alarm(bus->alarm.timeline, sample, chip)};
    register_chip_attach(&chip->accel, bus, ACC_ADDRESS);
    register_chip_attach(&chip->gyro, bus, GYRO_ADDRESS);
    settle(chip);
    sample(chip);
}
