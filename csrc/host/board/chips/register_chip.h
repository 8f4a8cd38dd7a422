/* What the sensors on I2C share: byte registers, and a pointer that the first byte of a write sets
 * and that every access moves on. */
#ifndef CFUWB_BOARD_REGISTER_CHIP_H
#define CFUWB_BOARD_REGISTER_CHIP_H

#include "../peripherals/i2c.h"
#include "motion.h"

typedef struct {
    uint8_t registers[256];
    uint8_t pointer;
    uint8_t pointer_mask; /* 0 stands for all bits */
    bool pointed;
    /* Restores what cannot be written, and acts on the rest. It may be NULL. */
    void (*settle)(void *owner);
    void *owner;
    /* Brings its readings up to date as a transfer starts. It may be NULL. */
    void (*measure)(uint8_t *registers, const motion_t *motion);
    const motion_t *motion;
} register_chip_t;

void register_chip_attach(register_chip_t *chip, i2c_t *bus, uint8_t address);

/* A sensor's reading, within 16 bits. */
uint16_t sensor_counts(float value, float counts_per_unit);

#endif
