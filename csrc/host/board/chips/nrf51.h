/* The radio's processor, as the STM32 knows it from the packets of their serial link. */
#ifndef CFUWB_BOARD_NRF51_H
#define CFUWB_BOARD_NRF51_H

#include "../peripherals/usart.h"
#include "../ports.h"

enum { SYSLINK_HEADER = 4, SYSLINK_MTU = 64, SYSLINK_SUMS = 2 };

typedef struct {
    cfuwb_nrf51_port_t *port;
    usart_t *usart;
    alarm_t tick;
    uint32_t ticks, last_poll; /* ms since the start */
    bool reports_battery;
    uint8_t frame[SYSLINK_HEADER + SYSLINK_MTU + SYSLINK_SUMS];
    uint32_t received; /* bytes of `frame` */
} nrf51_t;

void nrf51_init(nrf51_t *nrf, usart_t *usart, cfuwb_nrf51_port_t *port);

#endif
