/* The Loco deck's radio: its registers over SPI, its transmitter and its receiver. */
#ifndef CFUWB_BOARD_DW1000_H
#define CFUWB_BOARD_DW1000_H

#include "../peripherals/spi.h"
#include "../uwb/air.h"

/* Of longer registers we keep the start, which holds a whole frame. */
enum { DW1000_REGISTERS = 64, DW1000_KEPT = 128 };
enum { DW1000_OUTGOING = 16 }; /* more than a driver sends in 10 ms */

typedef enum { DW1000_IDLE, DW1000_SENDING, DW1000_LISTENING } dw1000_state_t;

typedef struct {
    uint8_t registers[DW1000_REGISTERS][DW1000_KEPT];
    struct {
        uint8_t header[3];
        uint32_t header_size, offset;
    } access;   /* the one under way on SPI */
    air_t *air; /* which the owner sets before each run */
    station_t *station;
    pin_t interrupt;
    alarm_t alarm;
    dw1000_state_t state;
    bool listens_after_sending;
    ps_t listening_since, gives_up;
    /* What the air has yet to learn. */
    frame_t outgoing[DW1000_OUTGOING];
    int outgoing_count;
    ps_t broke_off; /* when it gave up sending an earlier frame, or 0 */
} dw1000_t;

void dw1000_init(dw1000_t *chip, spi_t *bus, pin_t select, pin_t interrupt, station_t *station);

/* Puts what it has sent on the air. Until then it only reads the air, as other threads do. */
void dw1000_publish(dw1000_t *chip);

/* Call it when others may have put frames on the air. */
void dw1000_listen_again(dw1000_t *chip);

#endif
