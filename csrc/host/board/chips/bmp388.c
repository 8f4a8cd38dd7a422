#include "bmp388.h"

enum { ADDRESS = 0x77, CHIP_ID = 0x00, STATUS = 0x03, PRESSURE = 0x04, TEMPERATURE = 0x07 };
enum { PAR_T1 = 0x31, PAR_T2 = 0x33, PAR_P1 = 0x36, PAR_P2 = 0x38, PAR_P5 = 0x3C };
enum { BMP388_ID = 0x50, CMD_RDY = BIT(4), DRDY_PRESS = BIT(5), DRDY_TEMP = BIT(6) };
enum { PASCALS = 100000, DEGREES = 25 };

void bmp388_init(register_chip_t *chip, i2c_t *bus)
{
    *chip = (register_chip_t){
        .registers = {[CHIP_ID] = BMP388_ID, [STATUS] = CMD_RDY | DRDY_PRESS | DRDY_TEMP}};
    /* Trims with which the data sheet's formulas give P5 * 8 Pa, and (raw - T1 * 256) / 65536. */
    put_bytes(&chip->registers[PAR_T1], 0x6000, 2);
    put_bytes(&chip->registers[PAR_T2], 0x4000, 2);
    put_bytes(&chip->registers[PAR_P1], 0x4000, 2);
    put_bytes(&chip->registers[PAR_P2], 0x4000, 2);
    put_bytes(&chip->registers[PAR_P5], PASCALS / 8, 2);
    put_bytes(&chip->registers[PRESSURE], 0x600000, 3);
    put_bytes(&chip->registers[TEMPERATURE], 0x600000 + DEGREES * 0x10000, 3);
    register_chip_attach(chip, bus, ADDRESS);
}
