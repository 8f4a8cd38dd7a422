/* The Brushless's four speed controllers. Each gets DShot frames from a channel of TIM2, by DMA,
 * and answers a bidirectional frame with its motor's speed. */
#ifndef CFUWB_BOARD_ESC_H
#define CFUWB_BOARD_ESC_H

#include "../peripherals/dma.h"
#include "../peripherals/timer.h"

typedef struct {
    dma_t *dma;
    const tim_t *timer;
    uint32_t compare; /* the address of its channel's register */
    const float *battery;
    alarm_t frame_ends, reply_ends;
    uint32_t throttle;
    ps_t heard_at;
} esc_t;

/* M1 to M4. `battery` is in V. */
void escs_init(esc_t escs[4], dma_t *dma, const tim_t *timer, const float *battery);

/* From 0 to 1. */
float esc_duty(const esc_t *esc);

#endif
