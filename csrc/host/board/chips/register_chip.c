#include "register_chip.h"

#include <math.h>
#include <stddef.h>

static bool start(void *self)
{
    register_chip_t *chip = self;
    chip->pointed = false;
    if (chip->measure) {
        chip->measure(chip->registers, chip->motion);
    }
    return true;
}

static void write_byte(void *self, uint8_t byte)
{
    register_chip_t *chip = self;
    if (!chip->pointed) {
        chip->pointer = chip->pointer_mask ? byte & chip->pointer_mask : byte;
        chip->pointed = true;
        return;
    }
    chip->registers[chip->pointer++] = byte;
    if (chip->settle) {
        chip->settle(chip->owner);
    }
}

static uint8_t read_byte(void *self)
{
    register_chip_t *chip = self;
    return chip->registers[chip->pointer++];
}

void register_chip_attach(register_chip_t *chip, i2c_t *bus, uint8_t address)
{
    i2c_attach(bus, (i2c_chip_t){address, start, write_byte, read_byte, NULL, chip});
}

uint16_t sensor_counts(float value, float counts_per_unit)
{
    return (uint16_t)lrintf(fmaxf(-32767.0f, fminf(32767.0f, value * counts_per_unit)));
}
