/* Little-endian numbers in byte arrays, as the processor and the radios store them. */
#ifndef CFUWB_BOARD_BYTES_H
#define CFUWB_BOARD_BYTES_H

#include <stdint.h>

#define BIT(number) (1u << (number))

static inline uint64_t get_bytes(const uint8_t *bytes, int count)
{
    uint64_t value = 0;
    for (int i = 0; i < count; i++) {
        value |= (uint64_t)bytes[i] << 8 * i;
    }
    return value;
}

/* Returns the place after them. */
static inline uint8_t *put_bytes(uint8_t *bytes, uint64_t value, int count)
{
    for (int i = 0; i < count; i++) {
        bytes[i] = (uint8_t)(value >> 8 * i);
    }
    return bytes + count;
}

#endif
