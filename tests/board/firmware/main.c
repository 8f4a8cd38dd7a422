/* Start-up, the tables of variables, and the orders that tests/support/board.py gives. */
#include "firmware.h"

enum { RADIO_RAW = 0x00, RADIO_READY = 0x0B, BATTERY_STATE = 0x13, BATTERY_AUTOUPDATE = 0x14 };
enum { ORDER = 0x10, PARAMETER_WRITE = 0x22 };
enum {
    PEEK,
    POKE,
    JUMP,
    RACE,
    NEST,
    I2C,
    SPI,
    SNIFF,
    SYSLINK,
    EDGES,
    ASSERT,
    HANG,
    UNDEFINED,
    OVERFLOW
};

extern uint32_t bss_start[], bss_end[];
static volatile uint32_t starts __attribute__((section(".kept")));
static volatile uint32_t assert_record[4] __attribute__((section(".kept")));
static volatile uint8_t loco_mode, battery[4], console_lines;

/* In the layout of Bitcraze's tables. */
__attribute__((used)) static const struct {
    uint32_t type;
    const char *name;
    const volatile void *address;
} LOG[] = {{0x81, "test", 0},     {3, "ticks", &ticks},       {3, "starts", &starts},
           {7, "volts", battery}, {0x47, "computed", &ticks}, {0x80, "stop_test", 0}};

__attribute__((used)) static const struct {
    uint32_t type;
    const char *name;
    const volatile void *address, *callback, *getter;
} PARAMETERS[] = {{0x81, "loco", 0, 0, 0},
                  {0x08, "mode", &loco_mode, 0, 0},
                  {0x4A, "starts", &starts, 0, 0},
                  {0x80, "stop_loco", 0, 0, 0}};

static void leave_record(uint32_t kind, const char *text, uint32_t line)
{
    assert_record[0] = 0x2F8A001F, assert_record[1] = kind;
    assert_record[2] = (uint32_t)text, assert_record[3] = line;
}

static __attribute__((noinline)) uint32_t obey(uint8_t order, uint32_t a, uint32_t b, uint32_t c)
{
    switch (order) {
    case PEEK:
        return REG(a);
    case POKE:
        return REG(a) = b;
    case JUMP:
        return ((uint32_t(*)(void))a)();
    case RACE:
        return race_with_floats(a);
    case NEST:
        return order_of_interrupts();
    case I2C:
        return i2c_transfer(a >> 8, (uint8_t)a, b, c);
    case SPI:
        spi_transfer(a, (volatile uint8_t *)b, c);
        return 0;
    case SNIFF:
        return sniff(a, (uint8_t)b);
    case SYSLINK:
        syslink_send((uint8_t)a, BUFFER, b);
        return 0;
    case EDGES:
        return edges[a];
    case ASSERT:
        leave_record(1, __FILE__, __LINE__), SCB_AIRCR = 0x05FA0004;
        break;
    case OVERFLOW:
        if (!b) {
            return (uint32_t)spoil_stack((int)a);
        }
        leave_record(3, spoil_stack((int)a), 0);
        break;
    case UNDEFINED:
        __asm volatile("udf 0");
        break;
    }
    for (;;) {
    }
}

static uint32_t word(const uint8_t *b)
{
    return b[0] | (uint32_t)b[1] << 8 | (uint32_t)b[2] << 16 | (uint32_t)b[3] << 24;
}

static void serve(const uint8_t *packet, uint32_t size)
{
    static const char GREETING[] = "\0TEST: CF20 or CF21 is up\n";
    static volatile uint8_t reply[6];
    if (packet[0] == ORDER) {
        const uint32_t result =
            obey(packet[1], word(packet + 2), word(packet + 6), word(packet + 10));
        reply[0] = ORDER, reply[1] = packet[1];
        for (int i = 0; i < 4; i++) {
            reply[2 + i] = (uint8_t)(result >> 8 * i);
        }
        syslink_send(RADIO_RAW, reply, sizeof reply);
    } else if (packet[0] == PARAMETER_WRITE) {
        loco_mode = packet[3];
        syslink_send(RADIO_RAW, packet, size);
    } else if (!console_lines) {
        console_lines++;
        syslink_send(RADIO_RAW, GREETING, sizeof GREETING - 1);
    }
}

static void first_task(void)
{
    IWDG_PR = 3, IWDG_RLR = 300, IWDG_KR = 0xCCCC; /* 300 ms */
    syslink_send(BATTERY_AUTOUPDATE, 0, 0);
    syslink_send(RADIO_READY, 0, 0);
    for (;;) {
        IWDG_KR = 0xAAAA;
        const uint8_t *packet = syslink_receive();
        if (!packet) {
            sleep();
        } else if (packet[0] == RADIO_RAW) {
            serve(packet + 2, packet[1]);
        } else if (packet[0] == BATTERY_STATE) {
            for (int i = 0; i < 4; i++) {
                battery[i] = packet[3 + i];
            }
        } else if (packet[0] > BATTERY_AUTOUPDATE) { /* an answer to the order SYSLINK */
            for (int i = 0; i < packet[1]; i++) {
                BUFFER[i] = packet[2 + i];
            }
        }
    }
}

static void on_reset(void)
{
    for (volatile uint32_t *word = bss_start; word < bss_end; word++) {
        *word = 0;
    }
    starts++;
    assert_record[0] = 0;
    start_drivers();
    start_tasks(first_task);
}

__attribute__((used, section(".vectors"))) static void (*const VECTORS[16 + 82])(void) = {
    (void (*)(void))0x2001FFFF, /* as odd as Bitcraze's */
    on_reset,
    [11] = on_svc,
    [14] = on_pendsv,
    [15] = on_tick,
    [16 + LOW_IRQ] = on_low,
    [16 + HIGH_IRQ] = on_high,
    [16 + DMA1_STREAM0_IRQ] = on_dma,
    [16 + DMA1_STREAM2_IRQ] = on_dma,
    [16 + EXTI15_10_IRQ] = on_edge,
    [16 + DMA2_STREAM0_IRQ] = on_dma,
    [16 + USART6_IRQ] = on_usart};
