/* Finds the peripheral that a register's address belongs to. */
#ifndef CFUWB_BOARD_BUS_H
#define CFUWB_BOARD_BUS_H

#include "bytes.h"
#include "timeline.h"

/* A write to a 32-bit register. One of a byte or a halfword has only those bits in `mask`. */
typedef struct {
    uint32_t offset, value, mask;
} write_t;

static inline void apply(uint32_t *reg, write_t write)
{
    *reg = (*reg & ~write.mask) | write.value;
}

/* It owns 1 kB of addresses, and sees offsets into them that are multiples of four. */
typedef struct {
    uint32_t (*read)(void *self, uint32_t offset);
    void (*write)(void *self, write_t write);
    void *self;
} peripheral_t;

#define PERIPHERALS_START 0x40000000u
#define BIT_BAND_START 0x42000000u
#define USB_START 0x50000000u
#define CORE_START 0xE0000000u

enum { PERIPHERAL_SIZE = 0x400, REGION_SIZE = 0x80000, BIT_BAND_SIZE = 32 * REGION_SIZE };

typedef struct {
    timeline_t *timeline;
    peripheral_t slots[3][REGION_SIZE / PERIPHERAL_SIZE]; /* peripherals, USB and core */
} bus_t;

void bus_attach(bus_t *bus, uint32_t address, peripheral_t peripheral);

/* A peripheral whose registers only keep what is written. */
void bus_attach_plain(bus_t *bus, uint32_t address, uint32_t registers[PERIPHERAL_SIZE / 4]);

/* An address at which nothing is attached stops the board. */
uint32_t bus_read(bus_t *bus, uint32_t address, unsigned size);
void bus_write(bus_t *bus, uint32_t address, unsigned size, uint32_t value);

#endif
