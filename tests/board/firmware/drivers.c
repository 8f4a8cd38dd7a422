/* The serial link to the nRF51, I2C and SPI with DMA, and the pins that interrupt. */
#include "firmware.h"

typedef volatile struct {
    uint32_t cr, ndtr, par, m0ar, m1ar, fcr;
} stream_t;
typedef volatile struct {
    uint32_t cr1, cr2, oar1, oar2, dr, sr1, sr2;
} i2c_t;

#define STREAM(dma, number) ((stream_t *)(0x40025C10 + 0x400 * (dma) + 0x18 * (number)))
#define DMA_LIFCR(dma) REG(0x40025C08 + 0x400 * (dma))
#define USART6_DR REG(0x40011404)
#define USART6_CR1 REG(0x4001140C)
#define SPI1_CR1 REG(0x40013000)
#define SPI1_DR REG(0x4001300C)
#define SYSCFG_EXTICR(number) REG(0x40013804 + 4 * (number))
#define EXTI_IMR REG(0x40013C00)
#define EXTI_RTSR REG(0x40013C08)
#define EXTI_PR REG(0x40013C14)
#define MODER(port) REG(0x40020000 + 0x400 * (port))
#define BSRR(port) REG(0x40020018 + 0x400 * (port))
/* SPI1_CR1's bit SPE, in the bit band. */
#define SPI1_ENABLED REG(0x42000000 + 0x13000 * 32 + 6 * 4)

enum { DMA_EN = BIT(0), DMA_TCIE = BIT(4), DMA_OUT = BIT(6), DMA_MINC = BIT(10) };
enum {
    I2C_START = BIT(8),
    I2C_STOP = BIT(9),
    I2C_ADDR = BIT(1),
    I2C_BTF = BIT(2),
    I2C_AF = BIT(10)
};
enum {
    PORT_B = 1,
    PORT_C = 2,
    DW1000_SELECT = 8,
    CARD_SELECT = 12,
    CAMERA_SELECT = 4,
    DW1000_PIN = 11
};

volatile uint32_t edges[16];
static volatile uint8_t incoming[4096], dma_done;
static volatile uint32_t received;
static uint32_t consumed;

void on_usart(void) { incoming[received++ % sizeof incoming] = (uint8_t)USART6_DR; }

void on_dma(void)
{
    DMA_LIFCR(1) = DMA_LIFCR(2) = ~0u;
    dma_done = 1;
}

void on_edge(void)
{
    const uint32_t pending = EXTI_PR;
    EXTI_PR = pending;
    for (int pin = 10; pin < 16; pin++) {
        edges[pin] += pending >> pin & 1;
    }
}

void start_drivers(void)
{
    USART6_CR1 = BIT(13) | BIT(5);
    BSRR(PORT_B) = BIT(DW1000_SELECT) | BIT(CAMERA_SELECT);
    BSRR(PORT_C) = BIT(CARD_SELECT);
    MODER(PORT_B) = BIT(2 * DW1000_SELECT) | BIT(2 * CAMERA_SELECT);
    MODER(PORT_C) = BIT(2 * CARD_SELECT);
    SYSCFG_EXTICR(3) = SYSCFG_EXTICR(4) = 0x1111 * PORT_C;
    EXTI_IMR = EXTI_RTSR = 0xFC00;
    enable_interrupt(USART6_IRQ, 0x30);
    enable_interrupt(EXTI15_10_IRQ, 0x60);
    enable_interrupt(DMA1_STREAM0_IRQ, 0x70);
    enable_interrupt(DMA1_STREAM2_IRQ, 0x70);
    enable_interrupt(DMA2_STREAM0_IRQ, 0x70);
}

static void start_dma(stream_t *stream, volatile uint32_t *data_register,
                      const volatile uint8_t *bytes, uint32_t size, uint32_t flags)
{
    stream->par = (uint32_t)data_register;
    stream->m0ar = (uint32_t)bytes;
    stream->ndtr = size;
    stream->cr = flags | DMA_MINC | DMA_EN;
}

static void await_dma(void)
{
    while (!dma_done) {
        __asm volatile("cpsid i");
        if (!dma_done) {
            sleep();
        }
        __asm volatile("cpsie i");
    }
    dma_done = 0;
}

void syslink_send(uint8_t type, const volatile void *data, uint32_t size)
{
    static volatile uint8_t frame[70];
    while (STREAM(2, 7)->cr & DMA_EN) {
    }
    frame[0] = 0xBC, frame[1] = 0xCF, frame[2] = type, frame[3] = (uint8_t)size;
    uint8_t first = 0, second = 0;
    for (uint32_t i = 2; i < size + 4; i++) {
        frame[i] = i < 4 ? frame[i] : ((const volatile uint8_t *)data)[i - 4];
        first += frame[i];
        second += first;
    }
    frame[size + 4] = first, frame[size + 5] = second;
    start_dma(STREAM(2, 7), &USART6_DR, frame, size + 6, DMA_OUT);
}

const uint8_t *syslink_receive(void)
{
    static uint8_t packet[66];
    const uint32_t waiting = received - consumed, size = incoming[(consumed + 3) % sizeof incoming];
    if (waiting < 6 || waiting < size + 6) {
        return 0;
    }
    for (uint32_t i = 0; i < size + 2; i++) {
        packet[i] = incoming[(consumed + 2 + i) % sizeof incoming];
    }
    consumed += size + 6;
    return packet;
}

static bool call(i2c_t *i2c, uint8_t address_byte)
{
    i2c->sr1 = 0;
    i2c->cr1 = I2C_START;
    i2c->dr = address_byte;
    while (!(i2c->sr1 & (I2C_ADDR | I2C_AF))) {
    }
    return !(i2c->sr1 & I2C_AF) && i2c->sr2;
}

bool i2c_transfer(bool sensors, uint8_t address, uint32_t to_write, uint32_t to_read)
{
    i2c_t *i2c = (i2c_t *)(sensors ? 0x40005C00 : 0x40005400);
    const bool there = call(i2c, (uint8_t)(address << 1));
    for (uint32_t i = 0; there && i < to_write; i++) {
        i2c->dr = BUFFER[i];
        while (!(i2c->sr1 & I2C_BTF)) {
        }
    }
    if (there && to_read) {
        start_dma(STREAM(1, sensors ? 2 : 0), &i2c->dr, BUFFER, to_read, DMA_TCIE);
        call(i2c, (uint8_t)(address << 1 | 1));
        await_dma();
    }
    i2c->cr1 = I2C_STOP;
    return there;
}

void spi_transfer(int chip, volatile uint8_t *bytes, uint32_t size)
{
    static const uint8_t SELECTS[] = {DW1000_SELECT, CARD_SELECT, CAMERA_SELECT};
    const uint32_t port = chip == CARD ? PORT_C : PORT_B, select = BIT(SELECTS[chip]);
    BSRR(port) = select << 16;
    start_dma(STREAM(2, 5), &SPI1_DR, bytes, size, DMA_OUT);
    start_dma(STREAM(2, 0), &SPI1_DR, bytes, size, DMA_TCIE);
    SPI1_ENABLED = 1;
    await_dma();
    SPI1_CR1 = 0;
    BSRR(port) = select;
}

static void write_dw1000(uint8_t id, uint32_t value)
{
    static volatile uint8_t bytes[5];
    bytes[0] = 0x80 | id;
    for (int i = 0; i < 4; i++) {
        bytes[1 + i] = (uint8_t)(value >> 8 * i);
    }
    spi_transfer(DW1000, bytes, 5);
}

/* Fills BUFFER with 128 bytes a frame: a spare byte and its stamp, a spare byte and its start. */
uint32_t sniff(uint32_t frames, uint8_t name)
{
    enum {
        TX_FCTRL = 0x08,
        TX_BUFFER,
        SYS_CTRL = 0x0D,
        SYS_MASK,
        SYS_STATUS,
        RX_BUFFER = 0x11,
        RX_TIME = 0x15
    };
    enum { TXSTRT = BIT(1), WAIT4RESP = BIT(7), RXENAB = BIT(8), RXFCG = BIT(14) };
    static volatile uint8_t own[1 + 24];
    own[0] = 0x80 | TX_BUFFER, own[1 + 13] = name;
    spi_transfer(DW1000, own, sizeof own);
    write_dw1000(TX_FCTRL, sizeof own + 1);
    write_dw1000(SYS_MASK, RXFCG);
    for (uint32_t count = 0; count < frames; count++) {
        IWDG_KR = 0xAAAA;
        for (const uint32_t end = ticks + name % 5; ticks < end;) {
            sleep();
        }
        write_dw1000(SYS_STATUS, ~0u);
        const uint32_t before = edges[DW1000_PIN], deadline = ticks + 60;
        write_dw1000(SYS_CTRL, name ? TXSTRT | WAIT4RESP : RXENAB);
        while (edges[DW1000_PIN] == before) {
            if (ticks > deadline) {
                return count;
            }
            sleep();
        }
        volatile uint8_t *record = BUFFER + 128 * count;
        record[0] = RX_TIME;
        spi_transfer(DW1000, record, 6);
        record[6] = RX_BUFFER;
        spi_transfer(DW1000, record + 6, 122);
    }
    return frames;
}
