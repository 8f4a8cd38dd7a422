#include "memory.h"

#include <stdbool.h>
#include <stddef.h>

static bool within(uint32_t address, uint32_t size, uint32_t start, uint32_t room)
{
    return size <= room && address - start <= room - size;
}

uint8_t *memory_at(const cfuwb_memories_t *memory, uint32_t address, uint32_t size, int allowed)
{
    if (allowed & IN_SRAM && within(address, size, SRAM_START, CFUWB_SRAM_SIZE)) {
        return memory->sram + (address - SRAM_START);
    }
    if (allowed & IN_CCM && within(address, size, CCM_START, CFUWB_CCM_SIZE)) {
        return memory->ccm + (address - CCM_START);
    }
    if (allowed & IN_FLASH && within(address, size, FLASH_START, CFUWB_FLASH_SIZE)) {
        return memory->flash + (address - FLASH_START);
    }
    if (allowed & IN_SYSTEM && within(address, size, SYSTEM_START, CFUWB_SYSTEM_SIZE)) {
        return memory->system + (address - SYSTEM_START);
    }
    return NULL;
}
