#include "dma.h"

#include <stddef.h>

#define DMA1 0x40026000u
enum { LISR = 0x00, HISR = 0x04, LIFCR = 0x08, HIFCR = 0x0C, FIRST_STREAM = 0x10, STREAM = 0x18 };
enum { CR, NDTR, PAR, M0AR }; /* a stream's words */
enum { CR_EN = BIT(0), CR_TCIE = BIT(4), CR_DIR_SHIFT = 6, CR_MINC = BIT(10), CR_MSIZE_SHIFT = 13 };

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

static int item_size(const dma_stream_t *stream)
{
    const uint32_t code = stream->registers[CR] >> CR_MSIZE_SHIFT & 3;
    return code < 2 ? 1 << code : 4;
}

static uint8_t *next_item(dma_t *dma, dma_stream_t *stream, int allowed)
{
    uint32_t *registers = stream->registers;
    const uint32_t address = registers[M0AR] + stream->moved, size = (uint32_t)item_size(stream);
    uint8_t *item = memory_at(dma->memory, address, size, allowed);
    if (!item) {
        timeline_stop(dma->timeline, CFUWB_STOP_BAD_DMA, address);
    }
    stream->moved += registers[CR] & CR_MINC ? size : 0;
    registers[NDTR]--;
    if (!dma_remaining(stream)) {
        registers[CR] &= ~(uint32_t)CR_EN;
        stream->complete = true;
        update_interrupt(stream);
    }
    return item;
}

uint32_t dma_take(dma_t *dma, dma_stream_t *stream)
{
    const uint8_t *item = next_item(dma, stream, IN_SRAM | IN_FLASH);
    return item ? (uint32_t)get_bytes(item, item_size(stream)) : 0;
}

void dma_put(dma_t *dma, dma_stream_t *stream, uint32_t item)
{
    uint8_t *place = next_item(dma, stream, IN_SRAM);
    if (place) {
        put_bytes(place, item, item_size(stream));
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
        /* A stream that is stopped counts as complete. */
        stream->complete |= was_enabled && !(stream->registers[CR] & CR_EN);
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
