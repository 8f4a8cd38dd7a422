/* What a board's owner may read and set between two runs. */
#ifndef CFUWB_BOARD_PORTS_H
#define CFUWB_BOARD_PORTS_H

#include <stdbool.h>
#include <stdint.h>

#include "debug_port.h"
#include "stop.h"
#include "uwb/site.h"

enum { CFUWB_PACKET_SIZE = 32, CFUWB_QUEUED_PACKETS = 256 };
enum { CFUWB_MOST_DECKS = 3, CFUWB_DECK_MEMORY = 112 };

typedef struct {
    uint8_t size, bytes[CFUWB_PACKET_SIZE];
} cfuwb_packet_t;

/* Packet n lies at n % CFUWB_QUEUED_PACKETS. */
typedef struct {
    cfuwb_packet_t packets[CFUWB_QUEUED_PACKETS];
    uint32_t put, taken;
} cfuwb_packet_queue_t;

/* The nRF51, which has the radio, the battery and the decks' memories. */
typedef struct {
    cfuwb_packet_queue_t up, down; /* CRTP, to the firmware and from it */
    uint32_t poll_period;          /* ms between null packets while `up` is empty; 0 for none */
    float battery;                 /* V */
    uint8_t deck_count, decks[CFUWB_MOST_DECKS][CFUWB_DECK_MEMORY];
    bool radio_on; /* read-only */
} cfuwb_nrf51_port_t;

typedef enum { CFUWB_CRAZYFLIE_20, CFUWB_CRAZYFLIE_21, CFUWB_BRUSHLESS } cfuwb_platform_t;

enum {
    CFUWB_FLASH_SIZE = 0x100000,
    CFUWB_SRAM_SIZE = 0x20000,
    CFUWB_CCM_SIZE = 0x10000,
    CFUWB_SYSTEM_SIZE = 0x1000,
    CFUWB_EEPROM_SIZE = 0x2000
};

/* The owner provides the memories, which keep their contents through a reset. Each should be a
 * block of its own, so that a sanitizer sees an overrun. */
typedef struct {
    uint8_t *flash, *sram, *ccm;
    uint8_t *system; /* the page with the one-time programmable bytes and the chip's id */
} cfuwb_memories_t;

typedef struct {
    cfuwb_platform_t platform;
    cfuwb_memories_t memories;
    uint8_t *eeprom, *card;
    uint32_t card_blocks; /* of 512 bytes */
    bool sensor_is_dead;  /* from the next start on */
    cfuwb_nrf51_port_t nrf51;
    cfuwb_deck_port_t deck;
    cfuwb_debug_port_t debug;
    /* The rest is read-only. */
    cfuwb_stop_t stop;
    uint32_t pc;         /* of the latest basic block */
    double slept;        /* s that the processor has spent in WFI */
    bool watchdog_is_on; /* the firmware starts it when its self-test has passed */
} cfuwb_board_port_t;

#endif
