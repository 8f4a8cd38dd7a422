#include "lps25h.h"

enum { ADDRESS = 0x5D, WHO_AM_I = 0x0F, STATUS_REG = 0x27, PRESS_OUT_XL = 0x28, TEMP_OUT_L = 0x2B };
enum { LPS25H_ID = 0xBD, T_DA = BIT(0), P_DA = BIT(1), AUTO_INCREMENT = BIT(7) };
enum { COUNTS_PER_MILLIBAR = 4096 };
enum { DEGREES = 25, COUNTS_PER_DEGREE = 480, COUNTS_AT_ZERO = -20400 };

static void measure(uint8_t *registers, const motion_t *motion)
{
    put_bytes(&registers[PRESS_OUT_XL], (uint32_t)(motion->pressure / 100 * COUNTS_PER_MILLIBAR),
              3);
}

void lps25h_init(register_chip_t *chip, i2c_t *bus, const motion_t *motion)
{
    *chip = (register_chip_t){.registers = {[WHO_AM_I] = LPS25H_ID, [STATUS_REG] = T_DA | P_DA},
                              .pointer_mask = AUTO_INCREMENT - 1,
                              .measure = measure,
                              .motion = motion};
    put_bytes(&chip->registers[TEMP_OUT_L],
              (uint16_t)(COUNTS_AT_ZERO + DEGREES * COUNTS_PER_DEGREE), 2);
    register_chip_attach(chip, bus, ADDRESS);
}
