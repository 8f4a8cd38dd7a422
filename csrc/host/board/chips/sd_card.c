#include "sd_card.h"

#include <string.h>

enum {
    GO_IDLE_STATE = 0,
    SEND_IF_COND = 8,
    READ_SINGLE_BLOCK = 17,
    READ_MULTIPLE_BLOCK = 18,
    WRITE_BLOCK = 24,
    WRITE_MULTIPLE_BLOCK = 25,
    SD_SEND_OP_COND = 41,
    READ_OCR = 58
};
enum { R1_IDLE = BIT(0), R1_PARAMETER_ERROR = BIT(6) };
enum { NOTHING = 0xFF, BUSY = 0x00, START_BLOCK = 0xFE, START_ONE_OF_MANY = 0xFC, STOP = 0xFD };
enum { DATA_ACCEPTED = 0x05, WRITE_ERROR = 0x0D, OUT_OF_RANGE = 0x08, CRC_SIZE = 2 };

/* Now and then a card tidies up. Real logs have such a gap every ten or twenty seconds. */
#define WRITE_TIME MILLISECONDS(1)
#define PAUSE MILLISECONDS(80)
enum { BLOCKS_TO_A_PAUSE = 1024 };

static void say(sd_card_t *card, const uint8_t *bytes, uint32_t count)
{
    memcpy(card->out + card->out_count, bytes, count);
    card->out_count += count;
}

static uint8_t *next_block(sd_card_t *card)
{
    return card->block < card->blocks ? card->bytes + (size_t)card->block++ * SD_BLOCK : NULL;
}

static void say_block(sd_card_t *card)
{
    const uint8_t *block = next_block(card);
    say(card, (uint8_t[]){NOTHING, block ? START_BLOCK : OUT_OF_RANGE}, 2);
    if (block) {
        say(card, block, SD_BLOCK);
        say(card, (uint8_t[CRC_SIZE]){0}, CRC_SIZE);
    }
    card->phase = block && card->many ? SD_READING : SD_COMMANDS;
}

static void obey(sd_card_t *card)
{
    const uint8_t *in = card->in;
    const int command = in[0] & 0x3F;
    const bool reads = command == READ_SINGLE_BLOCK || command == READ_MULTIPLE_BLOCK;
    const bool writes = command == WRITE_BLOCK || command == WRITE_MULTIPLE_BLOCK;
    card->block = (uint32_t)in[1] << 24 | (uint32_t)in[2] << 16 | (uint32_t)in[3] << 8 | in[4];
    card->many = command == READ_MULTIPLE_BLOCK || command == WRITE_MULTIPLE_BLOCK;
    card->idle = command == GO_IDLE_STATE || (card->idle && command != SD_SEND_OP_COND);
    card->phase = SD_COMMANDS;
    card->in_count = card->out_count = card->out_sent = 0;

    const bool refused = (reads || writes) && card->block >= card->blocks;
    say(card, (uint8_t[]){NOTHING, refused ? R1_PARAMETER_ERROR : card->idle ? R1_IDLE : 0}, 2);
    if (command == SEND_IF_COND) {
        say(card, &in[1], 4);
    } else if (command == READ_OCR) {
        say(card, (uint8_t[]){0xC0, 0xFF, 0x80, 0x00}, 4); /* ready, high capacity, any voltage */
    } else if (!refused && (reads || writes)) {
        card->phase = reads ? SD_READING : SD_AWAITING_BLOCK;
    }
}

static void store(sd_card_t *card)
{
    uint8_t *block = next_block(card);
    if (block) {
        memcpy(block, card->in, SD_BLOCK);
    }
    card->phase = card->many ? SD_AWAITING_BLOCK : SD_COMMANDS;
    card->in_count = card->out_count = card->out_sent = 0;
    say(card, (uint8_t[]){block ? DATA_ACCEPTED : WRITE_ERROR}, 1);
    card->busy_until =
        card->timeline->now + (++card->written % BLOCKS_TO_A_PAUSE ? WRITE_TIME : PAUSE);
}

static void take(sd_card_t *card, uint8_t byte)
{
    if (card->phase == SD_AWAITING_BLOCK) {
        const bool starts = byte == START_BLOCK || byte == START_ONE_OF_MANY;
        card->phase = starts ? SD_TAKING_BLOCK : byte == STOP ? SD_COMMANDS : SD_AWAITING_BLOCK;
    } else if (card->phase == SD_TAKING_BLOCK) {
        card->in[card->in_count++] = byte;
        if (card->in_count == SD_BLOCK + CRC_SIZE) {
            store(card);
        }
    } else if (card->in_count || byte >> 6 == 1) { /* a command starts with the bits 01 */
        card->in[card->in_count++] = byte;
        if (card->in_count == SD_COMMAND_SIZE) {
            obey(card);
        }
    }
}

static uint8_t exchange(void *self, uint8_t byte)
{
    sd_card_t *card = self;
    if (card->out_sent == card->out_count && card->phase == SD_READING) {
        card->out_count = card->out_sent = 0;
        say_block(card);
    }
    const uint8_t answer = card->out_sent < card->out_count         ? card->out[card->out_sent++]
                           : card->timeline->now < card->busy_until ? BUSY
                                                                    : NOTHING;
    take(card, byte);
    return answer;
}

void sd_card_init(sd_card_t *card, spi_t *bus, pin_t select, uint8_t *bytes, uint32_t blocks)
{
    *card =
        (sd_card_t){.bytes = bytes, .blocks = blocks, .timeline = bus->done.timeline, .idle = true};
    spi_attach(bus, (spi_chip_t){select, exchange, NULL, card, false});
}
