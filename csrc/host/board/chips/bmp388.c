#include "bmp388.h"

enum { ADDRESS = 0x77, CHIP_ID = 0x00, STATUS = 0x03, PRESSURE = 0x04, TEMPERATURE = 0x07 };
enum { PAR_T1 = 0x31, PAR_T2 = 0x33, PAR_P1 = 0x36, PAR_P2 = 0x38 };
enum { BMP388_ID = 0x50, CMD_RDY = BIT(4), DRDY_PRESS = BIT(5), DRDY_TEMP = BIT(6) };
enum { COUNTS_PER_PASCAL = 128, DEGREES = 25 };

static void measure(uint8_t *registers, const motion_t *motion)
{
    put_bytes(&registers[PRESSURE], (uint32_t)(motion->pressure * COUNTS_PER_PASCAL), 3);
}

void bmp388_init(register_chip_t *chip, i2c_t *bus, const motion_t *motion)
{
    *chip = (register_chip_t){
        .registers = {[CHIP_ID] = BMP388_ID, [STATUS] = CMD_RDY | DRDY_PRESS | DRDY_TEMP},
        .measure = measure,
        .motion = motion};
    /* Trims with which the data sheet's formulas give raw / 128 Pa, and (raw - T1 * 256) / 65536.
     */
    put_bytes(&chip->registers[PAR_T1], 0x6000, 2);
    put_bytes(&chip->registers[PAR_T2], 0x4000, 2);
    put_bytes(&chip->registers[PAR_P1], 0x6000, 2);
    put_bytes(&chip->registers[PAR_P2], 0x4000, 2);
    put_bytes(&chip->registers[TEMPERATURE], 0x600000 + DEGREES * 0x10000, 3);
    register_chip_attach(chip, bus, ADDRESS);
}
