#include "dma.h"

#include <stddef.h>

#define DMA1 0x40026000u
enum { LISR = 0x00, HISR = 0x04, LIFCR = 0x08, HIFCR = 0x0C, FIRST_STREAM = 0x10, STREAM = 0x18 };
enum { CR, NDTR, PAR, M0AR }; /* a stream's words */
enum { CR_EN = BIT(0), CR_TCIE = BIT(4), CR_DIR_SHIFT = 6, CR_MINC = BIT(10) };

/* Four streams share a status register. */
static const uint32_t TCIF[4] = {BIT(5), BIT(11), BIT(21), BIT(27)};
static const int IRQS[2][DMA_STREAMS] = {{11, 12, 13, 14, 15, 16, 17, 47},
                                         {56, 57, 58, 59, 60, 68, 69, 70}};

static void update_interrupt(const dma_stream_t *stream)
{
    irq_set(stream->irq, stream->complete && stream->registers[CR] & CR_TCIE);
}

uint32_t dma_remaining(const dma_stream_t *stream)
{
    return stream && stream->registers[CR] & CR_EN ? stream->registers[NDTR] & 0xFFFF : 0;
}

dma_stream_t *dma_find(dma_t *dma, uint32_t data_register, dma_direction_t direction)
{
    for (dma_stream_t *stream = dma->streams; stream < dma->streams + DMA_STREAMS; stream++) {
        if (stream->registers[PAR] == data_register && dma_remaining(stream) &&
            (stream->registers[CR] >> CR_DIR_SHIFT & 3) == direction) {
            return stream;
        }
    }
    return NULL;
}

static uint8_t *next_byte(dma_t *dma, dma_stream_t *stream, int allowed)
{
    uint32_t *registers = stream->registers;
    const uint32_t address = registers[M0AR] + (registers[CR] & CR_MINC ? stream->moved++ : 0);
    uint8_t *byte = memory_at(dma->memory, address, 1, allowed);
    if (!byte) {
        timeline_stop(dma->timeline, CFUWB_STOP_BAD_DMA, address);
    }
    registers[NDTR]--;
    if (!dma_remaining(stream)) {
        registers[CR] &= ~(uint32_t)CR_EN;
        stream->complete = true;
        update_interrupt(stream);
    }
    return byte;
}

uint8_t dma_take(dma_t *dma, dma_stream_t *stream)
{
    const uint8_t *byte = next_byte(dma, stream, IN_SRAM | IN_FLASH);
    return byte ? *byte : 0;
}

void dma_put(dma_t *dma, dma_stream_t *stream, uint8_t byte)
{
    uint8_t *place = next_byte(dma, stream, IN_SRAM);
    if (place) {
        *place = byte;
    }
}

static dma_stream_t *stream_at(dma_t *dma, uint32_t offset)
{
    const uint32_t number = (offset - FIRST_STREAM) / STREAM;
    return number < DMA_STREAMS ? &dma->streams[number] : NULL;
}

static uint32_t read_register(void *self, uint32_t offset)
{
    dma_t *dma = self;
    const dma_stream_t *stream = stream_at(dma, offset);
    if (stream) {
        return stream->registers[(offset - FIRST_STREAM) % STREAM / 4];
    }
    uint32_t flags = 0;
    for (uint32_t i = 0; i < 4 && offset <= HISR; i++) {
        flags |= dma->streams[offset == HISR ? 4 + i : i].complete ? TCIF[i] : 0;
    }
    return flags;
}

static void write_register(void *self, write_t write)
{
    dma_t *dma = self;
    dma_stream_t *stream = stream_at(dma, write.offset);
    if (stream) {
        const bool was_enabled = stream->registers[CR] & CR_EN;
        apply(&stream->registers[(write.offset - FIRST_STREAM) % STREAM / 4], write);
        update_interrupt(stream);
        if (!was_enabled && stream->registers[CR] & CR_EN) {
            stream->moved = 0;
            if (dma->enabled) {
                dma->enabled(dma->listener);
            }
        }
    }
    for (uint32_t i = 0; i < 4 && (write.offset == LIFCR || write.offset == HIFCR); i++) {
        if (write.value & TCIF[i]) {
            stream = &dma->streams[write.offset == HIFCR ? 4 + i : i];
            stream->complete = false;
            update_interrupt(stream);
        }
    }
}

void dma_init(dma_t *dma, bus_t *bus, int number, const cfuwb_memories_t *memory, nvic_t *nvic)
{
    *dma = (dma_t){.memory = memory, .timeline = bus->timeline};
    for (int i = 0; i < DMA_STREAMS; i++) {
        dma->streams[i].irq = (irq_t){nvic, IRQS[number - 1][i]};
    }
    bus_attach(bus, DMA1 + (uint32_t)(number - 1) * PERIPHERAL_SIZE,
               (peripheral_t){read_register, write_register, dma});
}
