/* The 8 kB EEPROM with the radio's settings and the stored parameters. */
#ifndef CFUWB_BOARD_EEPROM_H
#define CFUWB_BOARD_EEPROM_H

#include "../peripherals/i2c.h"

typedef struct {
    uint8_t *bytes;
    timeline_t *timeline;
    uint32_t pointer;
    int written; /* bytes since the start condition, the two of the address included */
    ps_t busy_until;
} eeprom_t;

/* `bytes` has CFUWB_EEPROM_SIZE of them, and outlasts a reset. */
void eeprom_init(eeprom_t *eeprom, i2c_t *bus, uint8_t *bytes);

#endif
