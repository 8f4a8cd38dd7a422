/* A serial port at 1 Mbit/s. A byte waits until the firmware has read the one before it. */
#ifndef CFUWB_BOARD_USART_H
#define CFUWB_BOARD_USART_H

#include "dma.h"

enum { USART_QUEUE = 1024 };

typedef struct {
    uint32_t registers[PERIPHERAL_SIZE / 4];
    uint32_t address;
    irq_t irq;
    dma_t *dma;
    alarm_t sent, arrived;
    uint8_t incoming[USART_QUEUE];
    uint32_t queued, delivered; /* counts of incoming bytes */
    void (*hear)(void *peer, uint8_t byte);
    void *peer;
} usart_t;

/* It becomes the listener of `dma`. */
void usart_init(usart_t *usart, bus_t *bus, uint32_t address, irq_t irq, dma_t *dma);

/* From the peer. If they do not all fit, none is sent. */
void usart_send(usart_t *usart, const uint8_t *bytes, uint32_t count);

#endif
