/* A Crazyflie's circuit board with its decks: its parts, and how they are wired. */
#ifndef CFUWB_BOARD_BOARD_H
#define CFUWB_BOARD_BOARD_H

#include "chips/bmi088.h"
#include "chips/dw1000.h"
#include "chips/eeprom.h"
#include "chips/esc.h"
#include "chips/mpu9250.h"
#include "chips/nrf51.h"
#include "chips/pmw3901.h"
#include "chips/sd_card.h"
#include "chips/vl53l1x.h"
#include "peripherals/idle.h"
#include "peripherals/rcc.h"
#include "peripherals/timer.h"
#include "peripherals/watchdog.h"
#include "processor/cpu.h"

typedef struct {
    /* Set by the owner. */
    cfuwb_board_port_t *port;
    const cfuwb_unicorn_t *unicorn;
    station_t station;
    motion_t motion;
    view_t view;

    timeline_t timeline;
    bus_t bus;
    cpu_t cpu;
    nvic_t nvic;

    rcc_t rcc;
    idle_t idle;
    watchdog_t watchdog;
    exti_t exti;
    gpio_t gpio[PORTS];
    tim_t tim2, tim4, tim7;
    dma_t dma1, dma2;
    usart_t usart6;
    i2c_t i2c1, i2c3;
    spi_t spi1;

    nrf51_t nrf51;
    eeprom_t eeprom;
    esc_t escs[4];
    bmi088_t bmi088;
    mpu9250_t mpu9250;
    register_chip_t barometer, magnetometer;
    dw1000_t dw1000;
    sd_card_t card;
    pmw3901_t camera;
    vl53l1x_t ranger;
} board_t;

/* Starts the firmware in flash. The cause of the last stop decides the reset flags that it finds.
 * False if Unicorn refuses. */
bool board_start(board_t *board);

void board_switch_off(board_t *board);

/* Time passes also for a board that has stopped. */
void board_run(board_t *board, ps_t until);

/* The share of the battery's voltage that a motor gets. Motor 0 is M1. */
float board_duty(const board_t *board, int motor);

#endif
