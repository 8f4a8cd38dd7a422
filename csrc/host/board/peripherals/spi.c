#include "spi.h"

#include <string.h>

enum { CR1, CR2, SR, DR }; /* indices of words */
enum { CR1_BR_SHIFT = 3, CR1_SPE = BIT(6), SR_TXE = BIT(1) };

static dma_stream_t *stream_of(spi_t *spi, dma_direction_t direction)
{
    return dma_find(spi->dma, spi->address + 4 * DR, direction);
}

static uint8_t exchange(spi_t *spi, uint8_t byte)
{
    uint8_t answer = 0xFF;
    for (spi_chip_t *chip = spi->chips; chip < spi->chips + spi->chip_count; chip++) {
        if (chip->selected) {
            answer &= chip->exchange(chip->self, byte);
        }
    }
    return answer;
}

static void finish_transfer(void *self)
{
    spi_t *spi = self;
    dma_stream_t *out = stream_of(spi, DMA_FROM_MEMORY), *in = stream_of(spi, DMA_TO_MEMORY);
    while (dma_remaining(out)) {
        const uint8_t answer = exchange(spi, (uint8_t)dma_take(spi->dma, out));
        if (dma_remaining(in)) {
            dma_put(spi->dma, in, answer);
        }
    }
}

void spi_follow_selects(void *self)
{
    spi_t *spi = self;
    for (spi_chip_t *chip = spi->chips; chip < spi->chips + spi->chip_count; chip++) {
        const bool was_selected = chip->selected;
        chip->selected = pin_is_low(chip->select);
        if (was_selected && !chip->selected && chip->deselect) {
            chip->deselect(chip->self);
        }
    }
}

static uint32_t read_register(void *self, uint32_t offset)
{
    const uint32_t index = offset / 4;
    return index == SR ? SR_TXE : index < SPI_REGISTERS ? ((spi_t *)self)->registers[index] : 0;
}

static void write_register(void *self, write_t write)
{
    spi_t *spi = self;
    const uint32_t index = write.offset / 4, control = spi->registers[CR1];
    if (index == DR || index >= SPI_REGISTERS) {
        timeline_stop(spi->done.timeline, CFUWB_STOP_NOT_EMULATED, spi->address + write.offset);
        return;
    }
    apply(&spi->registers[index], write);
    if (spi->registers[CR1] & ~control & CR1_SPE) {
        const ps_t bits = 8 * (ps_t)dma_remaining(stream_of(spi, DMA_FROM_MEMORY));
        alarm_in(spi->done, CYCLES(bits * (4u << (spi->registers[CR1] >> CR1_BR_SHIFT & 7))));
    }
}

void spi_reset(spi_t *spi)
{
    memset(spi->registers, 0, sizeof spi->registers);
    alarm_cancel(spi->done);
}

void spi_attach(spi_t *spi, spi_chip_t chip) { spi->chips[spi->chip_count++] = chip; }

void spi_init(spi_t *spi, bus_t *bus, uint32_t address, dma_t *dma)
{
    *spi = (spi_t){.address = address, .dma = dma};
    spi->done = timeline_new_alarm(bus->timeline, finish_transfer, spi);
    bus_attach(bus, address, (peripheral_t){read_register, write_register, spi});
}
