/* An SDHC card in SPI mode, with the commands that mounting, reading and writing need. */
#ifndef CFUWB_BOARD_SD_CARD_H
#define CFUWB_BOARD_SD_CARD_H

#include "../peripherals/spi.h"

enum { SD_BLOCK = 512, SD_COMMAND_SIZE = 6 };

typedef enum { SD_COMMANDS, SD_READING, SD_AWAITING_BLOCK, SD_TAKING_BLOCK } sd_phase_t;

typedef struct {
    uint8_t *bytes;
    uint32_t blocks;
    timeline_t *timeline;
    sd_phase_t phase;
    bool idle;      /* not yet initialised */
    bool many;      /* blocks follow each other until the host says stop */
    uint32_t block; /* the next to be read or written */
    uint8_t in[SD_BLOCK + 2], out[SD_BLOCK + 8];
    uint32_t in_count, out_count, out_sent;
    uint32_t written; /* blocks */
    ps_t busy_until;
} sd_card_t;

void sd_card_init(sd_card_t *card, spi_t *bus, pin_t select, uint8_t *bytes, uint32_t blocks);

#endif
