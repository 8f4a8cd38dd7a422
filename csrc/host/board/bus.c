#include "bus.h"

#include <stdbool.h>
#include <stddef.h>

static peripheral_t *slot(bus_t *bus, uint32_t address)
{
    const int region = address >= CORE_START ? 2 : address >= USB_START;
    return &bus->slots[region][address % REGION_SIZE / PERIPHERAL_SIZE];
}

void bus_attach(bus_t *bus, uint32_t address, peripheral_t peripheral)
{
    *slot(bus, address) = peripheral;
}

static uint32_t read_plain(void *self, uint32_t offset) { return ((uint32_t *)self)[offset / 4]; }
static void write_plain(void *self, write_t write)
{
    apply((uint32_t *)self + write.offset / 4, write);
}

void bus_attach_plain(bus_t *bus, uint32_t address, uint32_t registers[PERIPHERAL_SIZE / 4])
{
    bus_attach(bus, address, (peripheral_t){read_plain, write_plain, registers});
}

static const peripheral_t *owner(bus_t *bus, uint32_t address)
{
    const peripheral_t *peripheral = slot(bus, address);
    if (!peripheral->self) {
        timeline_stop(bus->timeline, CFUWB_STOP_NOT_EMULATED, address);
        return NULL;
    }
    return peripheral;
}

static uint32_t read_register(bus_t *bus, uint32_t address)
{
    const peripheral_t *peripheral = owner(bus, address);
    return peripheral ? peripheral->read(peripheral->self, address % PERIPHERAL_SIZE & ~3u) : 0;
}

static void write_register(bus_t *bus, uint32_t address, uint32_t value, uint32_t mask)
{
    const peripheral_t *peripheral = owner(bus, address);
    if (peripheral) {
        const write_t write = {address % PERIPHERAL_SIZE & ~3u, value & mask, mask};
        peripheral->write(peripheral->self, write);
    }
}

/* Each word of the bit band stands for one bit of a register. */
static bool in_bit_band(uint32_t address) { return address - BIT_BAND_START < BIT_BAND_SIZE; }
static uint32_t banded_bit(uint32_t address) { return BIT(address / 4 % 32); }
static uint32_t banded_register(uint32_t address)
{
    return PERIPHERALS_START + (address - BIT_BAND_START) / 128 * 4;
}

static uint32_t ones(unsigned size) { return size < 4 ? BIT(8 * size) - 1 : UINT32_MAX; }

uint32_t bus_read(bus_t *bus, uint32_t address, unsigned size)
{
    if (in_bit_band(address)) {
        return (read_register(bus, banded_register(address)) & banded_bit(address)) != 0;
    }
    return read_register(bus, address) >> address % 4 * 8 & ones(size);
}

void bus_write(bus_t *bus, uint32_t address, unsigned size, uint32_t value)
{
    if (in_bit_band(address)) {
        write_register(bus, banded_register(address), value & 1 ? UINT32_MAX : 0,
                       banded_bit(address));
    } else {
        write_register(bus, address, value << address % 4 * 8, ones(size) << address % 4 * 8);
    }
}
