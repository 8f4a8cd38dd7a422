/* The STM32F405's memories. Every address that the firmware hands over is checked here. */
#ifndef CFUWB_BOARD_MEMORY_H
#define CFUWB_BOARD_MEMORY_H

#include "ports.h"

enum {
    FLASH_START = 0x08000000,
    FIRMWARE_START = 0x08004000, /* after the bootloader */
    CCM_START = 0x10000000,
    SYSTEM_START = 0x1FFF7000,
    SRAM_START = 0x20000000
};

/* A set of memories. */
enum { IN_FLASH = 1, IN_CCM = 2, IN_SYSTEM = 4, IN_SRAM = 8, IN_RAM = 10, IN_ANY = 15 };

/* NULL unless all `size` bytes lie in one of the memories `allowed`. */
uint8_t *memory_at(const cfuwb_memories_t *memory, uint32_t address, uint32_t size, int allowed);

#endif
