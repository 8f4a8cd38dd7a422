#include "mpu9250.h"

#include <string.h>

enum { ADDRESS = 0x69, SELF_TEST_X_GYRO = 0x00, SELF_TEST_X_ACCEL = 0x0D };
enum { GYRO_CONFIG = 0x1B, ACCEL_CONFIG = 0x1C, I2C_SLV0_ADDR = 0x25, INT_ENABLE = 0x38 };
enum { ACCEL_XOUT_H = 0x3B, GYRO_XOUT_H = 0x43, EXT_SENS_DATA_00 = 0x49, EXT_SENS_DATA_END = 0x61 };
enum { USER_CTRL = 0x6A, PWR_MGMT_1 = 0x6B, WHO_AM_I = 0x75 };
enum { MPU9250_ID = 0x71, RAW_RDY_EN = BIT(0), I2C_MST_EN = BIT(5), H_RESET = BIT(7) };
enum { X_SELF_TEST = BIT(7), TRIM_CODE = 1, SHIFT_OF_TRIM_CODE = 2620 };
enum {
    SLAVES = 4,
    SLV_ADDR = 0,
    SLV_REG,
    SLV_CTRL,
    SLV_REGISTERS,
    SLV_EN = BIT(7),
    SLV_LENG = 0xF
};

static void settle(void *self)
{
    uint8_t *registers = ((mpu9250_t *)self)->chip.registers;
    if (registers[PWR_MGMT_1] & H_RESET) {
        memset(registers, 0, WHO_AM_I);
    }
    registers[WHO_AM_I] = MPU9250_ID;
    memset(&registers[SELF_TEST_X_GYRO], TRIM_CODE, 3);
    memset(&registers[SELF_TEST_X_ACCEL], TRIM_CODE, 3);
}

/* Big-endian, on the chip's own axes. `config` has the range and the self-test's switches. */
static void put_axes(uint8_t *out, const float body[3], float least_range, uint8_t config)
{
    const float on_chip[3] = {body[1], -body[0], body[2]};
    const float scale = 32768.0f / (least_range * (float)(1 << (config >> 3 & 3)));
    for (int axis = 0; axis < 3; axis++) {
        const float shift = config & X_SELF_TEST >> axis ? SHIFT_OF_TRIM_CODE / scale : 0.0f;
        const uint16_t counts = sensor_counts(on_chip[axis] + shift, scale);
        *out++ = (uint8_t)(counts >> 8);
        *out++ = (uint8_t)counts;
    }
}

static void fetch_from_slaves(mpu9250_t *mpu)
{
    uint8_t *registers = mpu->chip.registers;
    int place = EXT_SENS_DATA_00;
    for (int number = 0; number < SLAVES; number++) {
        const uint8_t *slave = &registers[I2C_SLV0_ADDR + number * SLV_REGISTERS];
        const i2c_chip_t *chip = i2c_chip_at(mpu->bus, slave[SLV_ADDR] & 0x7F);
        if (slave[SLV_CTRL] & SLV_EN && chip && chip->start(chip->self)) {
            chip->write(chip->self, slave[SLV_REG]);
            for (int i = 0; i < (slave[SLV_CTRL] & SLV_LENG) && place < EXT_SENS_DATA_END; i++) {
                registers[place++] = chip->read(chip->self);
            }
        }
    }
}

static void sample(void *self)
{
    mpu9250_t *mpu = self;
    uint8_t *registers = mpu->chip.registers;
    put_axes(&registers[ACCEL_XOUT_H], mpu->motion->accel, 2.0f, registers[ACCEL_CONFIG]);
    put_axes(&registers[GYRO_XOUT_H], mpu->motion->gyro, 250.0f, registers[GYRO_CONFIG]);
    if (registers[USER_CTRL] & I2C_MST_EN) {
        fetch_from_slaves(mpu);
    }
    pin_drive(mpu->data_ready, registers[INT_ENABLE] & RAW_RDY_EN);
    pin_drive(mpu->data_ready, false);
    alarm_in(mpu->sample, SAMPLE_PERIOD);
}

void mpu9250_init(mpu9250_t *mpu, i2c_t *bus, pin_t data_ready, const motion_t *motion)
{
    *mpu = (mpu9250_t){{.settle = settle, .owner = mpu},
                       bus,
                       motion,
                       data_ready,
                       timeline_new_alarm(bus->alarm.timeline, sample, mpu)};
    register_chip_attach(&mpu->chip, bus, ADDRESS);
    settle(mpu);
    sample(mpu);
}
