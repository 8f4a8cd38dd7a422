#include "eeprom.h"

enum { ADDRESS = 0x50, POINTER_BYTES = 2, PAGE = 32 };

#define WRITE_TIME MILLISECONDS(4)

static bool start(void *self)
{
    eeprom_t *eeprom = self;
    eeprom->written = 0;
    return eeprom->timeline->now >= eeprom->busy_until;
}

static void write_byte(void *self, uint8_t byte)
{
    eeprom_t *eeprom = self;
    const uint32_t at = eeprom->pointer;
    if (eeprom->written < POINTER_BYTES) {
        eeprom->pointer = (at << 8 | byte) % CFUWB_EEPROM_SIZE;
    } else {
        eeprom->bytes[at] = byte;
        eeprom->pointer = at - at % PAGE + (at + 1) % PAGE; /* a write stays in its page */
    }
    eeprom->written += eeprom->written <= POINTER_BYTES;
}

static uint8_t read_byte(void *self)
{
    eeprom_t *eeprom = self;
    const uint8_t byte = eeprom->bytes[eeprom->pointer];
    eeprom->pointer = (eeprom->pointer + 1) % CFUWB_EEPROM_SIZE;
    return byte;
}

static void stop(void *self)
{
    eeprom_t *eeprom = self;
    if (eeprom->written > POINTER_BYTES) {
        eeprom->busy_until = eeprom->timeline->now + WRITE_TIME;
    }
}

void eeprom_init(eeprom_t *eeprom, i2c_t *bus, uint8_t *bytes)
{
    *eeprom = (eeprom_t){.bytes = bytes, .timeline = bus->alarm.timeline};
    i2c_attach(bus, (i2c_chip_t){ADDRESS, start, write_byte, read_byte, stop, eeprom});
}
