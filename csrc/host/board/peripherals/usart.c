#include "usart.h"

enum { SR, DR, CR1 = 3, CR3 = 5 }; /* indices of words */
enum { SR_RXNE = BIT(5), SR_TC = BIT(6), SR_TXE = BIT(7) };
enum { CR1_RXNEIE = BIT(5), CR1_TXEIE = BIT(7), CR1_UE = BIT(13), CR3_DMAR = BIT(6) };

#define BYTE_TIME MICROSECONDS(10)

static void update_interrupt(usart_t *usart)
{
    const uint32_t *registers = usart->registers;
    irq_set(usart->irq,
            (registers[SR] & SR_RXNE && registers[CR1] & CR1_RXNEIE) || registers[CR1] & CR1_TXEIE);
}

static dma_stream_t *stream_of(usart_t *usart, dma_direction_t direction)
{
    return dma_find(usart->dma, usart->address + 4 * DR, direction);
}

static void await_next_byte(usart_t *usart)
{
    if (usart->delivered != usart->queued && !(usart->registers[SR] & SR_RXNE) &&
        alarm_due(usart->arrived) == NEVER) {
        alarm_in(usart->arrived, BYTE_TIME);
    }
}

static void deliver(void *self)
{
    usart_t *usart = self;
    const uint8_t byte = usart->incoming[usart->delivered++ % USART_QUEUE];
    dma_stream_t *stream = usart->registers[CR3] & CR3_DMAR ? stream_of(usart, DMA_TO_MEMORY) : 0;
    if (stream) {
        dma_put(usart->dma, stream, byte);
    } else if (usart->registers[CR1] & CR1_UE) {
        usart->registers[DR] = byte;
        usart->registers[SR] |= SR_RXNE;
        update_interrupt(usart);
    }
    await_next_byte(usart);
}

void usart_send(usart_t *usart, const uint8_t *bytes, uint32_t count)
{
    if (usart->queued - usart->delivered + count <= USART_QUEUE) {
        for (uint32_t i = 0; i < count; i++) {
            usart->incoming[usart->queued++ % USART_QUEUE] = bytes[i];
        }
        await_next_byte(usart);
    }
}

static void begin_sending(void *self)
{
    usart_t *usart = self;
    const uint32_t count = dma_remaining(stream_of(usart, DMA_FROM_MEMORY));
    if (count && alarm_due(usart->sent) == NEVER) {
        alarm_in(usart->sent, count * BYTE_TIME);
    }
}

static void finish_sending(void *self)
{
    usart_t *usart = self;
    dma_stream_t *stream = stream_of(usart, DMA_FROM_MEMORY);
    while (dma_remaining(stream)) {
        usart->hear(usart->peer, (uint8_t)dma_take(usart->dma, stream));
    }
}

static uint32_t read_register(void *self, uint32_t offset)
{
    usart_t *usart = self;
    if (offset / 4 == DR) {
        usart->registers[SR] &= ~(uint32_t)SR_RXNE;
        update_interrupt(usart);
        await_next_byte(usart);
    }
    return usart->registers[offset / 4];
}

static void write_register(void *self, write_t write)
{
    usart_t *usart = self;
    if (write.offset / 4 == DR) {
        usart->hear(usart->peer, (uint8_t)write.value);
    } else if (write.offset / 4 != SR) {
        apply(&usart->registers[write.offset / 4], write);
        update_interrupt(usart);
    }
}

void usart_init(usart_t *usart, bus_t *bus, uint32_t address, irq_t irq, dma_t *dma)
{
    *usart =
        (usart_t){.registers = {[SR] = SR_TC | SR_TXE}, .address = address, .irq = irq, .dma = dma};
    usart->sent = timeline_new_alarm(bus->timeline, finish_sending, usart);
    usart->arrived = timeline_new_alarm(bus->timeline, deliver, usart);
    dma->enabled = begin_sending;
    dma->listener = usart;
    bus_attach(bus, address, (peripheral_t){read_register, write_register, usart});
}
