#include "i2c.h"

#include <string.h>

enum { CR1, CR2, DR = 4, SR1, SR2 }; /* indices of words */
enum { CR1_START = BIT(8), CR1_STOP = BIT(9) };
enum { CR2_ITERREN = BIT(8), CR2_ITEVTEN = BIT(9), CR2_ITBUFEN = BIT(10) };
enum { SR1_SB = BIT(0), SR1_ADDR = BIT(1), SR1_BTF = BIT(2), SR1_TXE = BIT(7), SR1_AF = BIT(10) };
enum { SR2_MSL = BIT(0), SR2_BUSY = BIT(1), SR2_TRA = BIT(2) };

#define BYTE_TIME (MICROSECONDS(45) / 2) /* nine bits */

static void update_interrupts(i2c_t *i2c)
{
    const uint32_t control = i2c->registers[CR2], status = i2c->registers[SR1];
    const uint32_t events = SR1_SB | SR1_ADDR | SR1_BTF | (control & CR2_ITBUFEN ? SR1_TXE : 0);
    irq_set(i2c->event, control & CR2_ITEVTEN && status & events);
    irq_set((irq_t){i2c->event.nvic, i2c->event.number + 1},
            control & CR2_ITERREN && status & SR1_AF);
}

const i2c_chip_t *i2c_chip_at(const i2c_t *i2c, int address)
{
    for (int i = 0; i < i2c->chip_count; i++) {
        if (i2c->chips[i].address == address) {
            return &i2c->chips[i];
        }
    }
    return NULL;
}

static dma_stream_t *stream_of(i2c_t *i2c)
{
    return dma_find(i2c->dma, i2c->address + 4 * DR, DMA_TO_MEMORY);
}

static void finish_address(i2c_t *i2c)
{
    const i2c_chip_t *chip = i2c_chip_at(i2c, i2c->called >> 1);
    if (!chip || !chip->start(chip->self)) {
        i2c->phase = I2C_IDLE;
        i2c->registers[SR1] |= SR1_AF;
        return;
    }
    const bool reads = i2c->called & 1;
    i2c->callee = chip;
    i2c->phase = reads ? I2C_READING : I2C_WRITING;
    i2c->registers[SR1] |= SR1_ADDR | (reads ? 0 : SR1_TXE);
    i2c->registers[SR2] = SR2_MSL | SR2_BUSY | (reads ? 0 : SR2_TRA);
}

static void finish_on_wire(void *self)
{
    i2c_t *i2c = self;
    if (i2c->phase == I2C_ADDRESSING) {
        finish_address(i2c);
    } else if (i2c->phase == I2C_READING) {
        for (dma_stream_t *stream = stream_of(i2c); dma_remaining(stream);) {
            dma_put(i2c->dma, stream, i2c->callee->read(i2c->callee->self));
        }
    } else if (--i2c->unsent) {
        i2c->registers[SR1] |= SR1_TXE;
        alarm_in(i2c->alarm, BYTE_TIME);
    } else {
        i2c->registers[SR1] |= SR1_TXE | SR1_BTF;
    }
    update_interrupts(i2c);
}

static void write_data(i2c_t *i2c, uint8_t byte)
{
    uint32_t *status = &i2c->registers[SR1];
    if (*status & SR1_SB) {
        *status &= SR1_AF;
        i2c->called = byte;
        i2c->phase = I2C_ADDRESSING;
        alarm_in(i2c->alarm, BYTE_TIME);
    } else if (i2c->phase == I2C_WRITING && i2c->unsent < 2) {
        i2c->callee->write(i2c->callee->self, byte);
        *status &= ~(uint32_t)(SR1_TXE | SR1_BTF);
        if (++i2c->unsent == 1) {
            *status |= SR1_TXE;
            alarm_in(i2c->alarm, BYTE_TIME);
        }
    }
}

static void end_transfer(i2c_t *i2c, bool with_stop)
{
    if (with_stop && i2c->callee && i2c->callee->stop) {
        i2c->callee->stop(i2c->callee->self);
    }
    i2c->callee = NULL;
    i2c->phase = I2C_IDLE;
    i2c->unsent = 0;
    i2c->registers[SR1] &= SR1_AF;
    i2c->registers[SR2] = 0;
    alarm_cancel(i2c->alarm);
}

static uint32_t read_register(void *self, uint32_t offset)
{
    i2c_t *i2c = self;
    if (offset / 4 == SR2 && i2c->registers[SR1] & SR1_ADDR) {
        i2c->registers[SR1] &= ~(uint32_t)SR1_ADDR;
        if (i2c->phase == I2C_READING) {
            alarm_in(i2c->alarm, dma_remaining(stream_of(i2c)) * BYTE_TIME);
        }
        update_interrupts(i2c);
    }
    return i2c->registers[offset / 4];
}

static void write_register(void *self, write_t write)
{
    i2c_t *i2c = self;
    const uint32_t index = write.offset / 4;
    if (index == DR) {
        write_data(i2c, (uint8_t)write.value);
    } else if (index == SR1) {
        i2c->registers[SR1] &= write.value | ~write.mask | 0xFF; /* only errors can be cleared */
    } else if (index != SR2) {
        apply(&i2c->registers[index], write);
    }
    if (index == CR1 && write.value & (CR1_START | CR1_STOP)) {
        end_transfer(i2c, write.value & CR1_STOP);
        i2c->registers[CR1] &= ~(uint32_t)(CR1_START | CR1_STOP);
        i2c->registers[SR1] |= write.value & CR1_START ? SR1_SB : 0;
    }
    update_interrupts(i2c);
}

void i2c_reset(i2c_t *i2c)
{
    end_transfer(i2c, false);
    memset(i2c->registers, 0, sizeof i2c->registers);
    update_interrupts(i2c);
}

i2c_chip_t *i2c_attach(i2c_t *i2c, i2c_chip_t chip)
{
    i2c->chips[i2c->chip_count] = chip;
    return &i2c->chips[i2c->chip_count++];
}

void i2c_init(i2c_t *i2c, bus_t *bus, uint32_t address, irq_t event, dma_t *dma)
{
    *i2c = (i2c_t){.address = address, .event = event, .dma = dma};
    i2c->alarm = timeline_new_alarm(bus->timeline, finish_on_wire, i2c);
    bus_attach(bus, address, (peripheral_t){read_register, write_register, i2c});
}
