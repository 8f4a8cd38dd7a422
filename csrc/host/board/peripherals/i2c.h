/* An I2C master at 400 kHz. It writes byte by byte, and reads by DMA, as the firmware does. */
#ifndef CFUWB_BOARD_I2C_H
#define CFUWB_BOARD_I2C_H

#include "dma.h"

typedef struct {
    uint8_t address;
    bool (*start)(void *self); /* false if it does not acknowledge */
    void (*write)(void *self, uint8_t byte);
    uint8_t (*read)(void *self);
    void (*stop)(void *self); /* may be NULL */
    void *self;
} i2c_chip_t;

enum { MOST_I2C_CHIPS = 4 };

typedef enum { I2C_IDLE, I2C_ADDRESSING, I2C_WRITING, I2C_READING } i2c_phase_t;

typedef struct {
    uint32_t registers[PERIPHERAL_SIZE / 4];
    uint32_t address;
    irq_t event; /* the error interrupt is the next */
    dma_t *dma;
    alarm_t alarm;
    i2c_chip_t chips[MOST_I2C_CHIPS];
    int chip_count;
    i2c_phase_t phase;
    uint8_t called;           /* the address byte */
    const i2c_chip_t *callee; /* NULL unless one has acknowledged */
    int unsent;               /* bytes, of the two that it can hold */
} i2c_t;

void i2c_init(i2c_t *i2c, bus_t *bus, uint32_t address, irq_t event, dma_t *dma);
/* Returns its place, where a chip may change its address. */
i2c_chip_t *i2c_attach(i2c_t *i2c, i2c_chip_t chip);
void i2c_reset(i2c_t *i2c);

/* NULL if no chip has this address. */
const i2c_chip_t *i2c_chip_at(const i2c_t *i2c, int address);

#endif
