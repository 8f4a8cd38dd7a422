/* Reset and clock control. Every clock is ready at once, and runs as on a Crazyflie. */
#ifndef CFUWB_BOARD_RCC_H
#define CFUWB_BOARD_RCC_H

#include "../bus.h"

/* Why the processor last started, in RCC_CSR. */
enum {
    RCC_PINRSTF = BIT(26),
    RCC_PORRSTF = BIT(27),
    RCC_SFTRSTF = BIT(28),
    RCC_IWDGRSTF = BIT(29)
};

/* Peripherals that it can reset. */
enum { RCC_APB1_I2C1 = BIT(21), RCC_APB1_I2C3 = BIT(23), RCC_APB2_SPI1 = BIT(12) };

typedef struct {
    uint32_t registers[PERIPHERAL_SIZE / 4];
    void (*reset)(void *board, uint32_t apb1, uint32_t apb2);
    void *board;
} rcc_t;

void rcc_init(rcc_t *rcc, bus_t *bus, uint32_t reset_flags,
              void (*reset)(void *board, uint32_t apb1, uint32_t apb2), void *board);

#endif
