/* An SPI master that moves its bytes by DMA, as the firmware's deck bus does. */
#ifndef CFUWB_BOARD_SPI_H
#define CFUWB_BOARD_SPI_H

#include "dma.h"
#include "gpio.h"

typedef struct {
    pin_t select;
    uint8_t (*exchange)(void *self, uint8_t byte);
    void (*deselect)(void *self); /* may be NULL */
    void *self;
    bool selected;
} spi_chip_t;

enum { MOST_SPI_CHIPS = 3, SPI_REGISTERS = 9 };

typedef struct {
    uint32_t registers[SPI_REGISTERS];
    uint32_t address;
    dma_t *dma;
    alarm_t done;
    spi_chip_t chips[MOST_SPI_CHIPS];
    int chip_count;
} spi_t;

void spi_init(spi_t *spi, bus_t *bus, uint32_t address, dma_t *dma);
void spi_attach(spi_t *spi, spi_chip_t chip);
void spi_reset(spi_t *spi);

/* The listener of the ports that have its chips' select pins. */
void spi_follow_selects(void *spi);

#endif
