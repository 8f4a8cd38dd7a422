/* A small firmware that works every part of the emulated board, as the tests tell it to. */
#include <stdbool.h>
#include <stdint.h>

#define REG(address) (*(volatile uint32_t *)(address))
#define BIT(number) (1u << (number))

#define SYST_CSR REG(0xE000E010)
#define SYST_RVR REG(0xE000E014)
#define NVIC_ISER(irq) REG(0xE000E100 + (irq) / 32 * 4)
#define NVIC_ISPR(irq) REG(0xE000E200 + (irq) / 32 * 4)
#define NVIC_IPR(irq) (*(volatile uint8_t *)(0xE000E400 + (irq)))
#define SCB_ICSR REG(0xE000ED04)
#define SCB_AIRCR REG(0xE000ED0C)
#define SCB_SHPR3 REG(0xE000ED20)
#define IWDG_KR REG(0x40003000)
#define IWDG_PR REG(0x40003004)
#define IWDG_RLR REG(0x40003008)

/* The tests read and write it too. */
#define BUFFER ((volatile uint8_t *)0x20010000)

enum { EXTI15_10_IRQ = 40, USART6_IRQ = 71, LOW_IRQ = 6, HIGH_IRQ = 7 };
enum { DMA1_STREAM0_IRQ = 11, DMA1_STREAM2_IRQ = 13, DMA2_STREAM0_IRQ = 56 };

static inline void enable_interrupt(int irq, uint8_t priority)
{
    NVIC_IPR(irq) = priority;
    NVIC_ISER(irq) = BIT(irq % 32);
}

static inline void sleep(void) { __asm volatile("wfi" ::: "memory"); }

/* tasks.c */
extern volatile uint32_t ticks;
void on_tick(void), on_pendsv(void), on_svc(void), on_low(void), on_high(void);
void start_tasks(void (*first)(void));
/* As an overflow would. Returns the task's name. */
const char *spoil_stack(int task);
uint32_t race_with_floats(uint32_t milliseconds);
uint32_t order_of_interrupts(void);

/* drivers.c */
extern volatile uint32_t edges[16];
void on_usart(void), on_dma(void), on_edge(void);
void start_drivers(void);
void syslink_send(uint8_t type, const volatile void *data, uint32_t size);
/* The type, the size and the data of the next packet, or NULL. */
const uint8_t *syslink_receive(void);
/* It writes from BUFFER, and reads to it. */
bool i2c_transfer(bool sensors, uint8_t address, uint32_t to_write, uint32_t to_read);
enum { DW1000, CARD, CAMERA };
void spi_transfer(int chip, volatile uint8_t *bytes, uint32_t size);
/* With a `name`, it sends a frame of its own before each that it listens for. */
uint32_t sniff(uint32_t frames, uint8_t name);
