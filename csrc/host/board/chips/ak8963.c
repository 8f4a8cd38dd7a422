#include "ak8963.h"

enum { ADDRESS = 0x0C, WIA = 0x00, ST1 = 0x02, HZL = 0x07, ASTC = 0x0C };
enum { AK8963_ID = 0x48, ST1_DRDY = BIT(0), ASTC_SELF = BIT(6), SELF_TEST_FIELD = -2000 };

static void settle(void *self)
{
    uint8_t *registers = ((register_chip_t *)self)->registers;
    put_bytes(&registers[HZL], registers[ASTC] & ASTC_SELF ? (uint16_t)SELF_TEST_FIELD : 0, 2);
}

void ak8963_init(register_chip_t *chip, i2c_t *bus)
{
    *chip = (register_chip_t){
        .registers = {[WIA] = AK8963_ID, [ST1] = ST1_DRDY}, .settle = settle, .owner = chip};
    register_chip_attach(chip, bus, ADDRESS);
}
