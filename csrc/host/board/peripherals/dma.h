/* A DMA controller. A peripheral finds the stream that serves it, and moves data through that. */
#ifndef CFUWB_BOARD_DMA_H
#define CFUWB_BOARD_DMA_H

#include "../memory.h"
#include "../processor/nvic.h"

enum { DMA_STREAMS = 8 };

typedef enum { DMA_TO_MEMORY, DMA_FROM_MEMORY } dma_direction_t;

typedef struct {
    uint32_t registers[6];
    uint32_t moved; /* bytes since it was enabled */
    bool complete;
    irq_t irq;
} dma_stream_t;

typedef struct {
    dma_stream_t streams[DMA_STREAMS];
    const cfuwb_memories_t *memory;
    timeline_t *timeline;
    void (*enabled)(void *listener); /* if set, hears of each stream that is enabled */
    void *listener;
} dma_t;

/* `number` is 1 or 2. */
void dma_init(dma_t *dma, bus_t *bus, int number, const cfuwb_memories_t *memory, nvic_t *nvic);

/* The enabled stream that has items to move to or from this data register, or NULL. */
dma_stream_t *dma_find(dma_t *dma, uint32_t data_register, dma_direction_t direction);

/* 0 for NULL, and for a stream that has finished. */
uint32_t dma_remaining(const dma_stream_t *stream);

/* They move an item of 1, 2 or 4 bytes, and need one remaining. An address that DMA cannot reach,
 * as in CCM, stops the board. */
uint32_t dma_take(dma_t *dma, dma_stream_t *stream);
void dma_put(dma_t *dma, dma_stream_t *stream, uint32_t item);

#endif
