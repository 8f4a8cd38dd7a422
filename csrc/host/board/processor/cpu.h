/* Runs the firmware's instructions in Unicorn, keeps the time that they take, and interrupts them
 * between basic blocks. */
#ifndef CFUWB_BOARD_CPU_H
#define CFUWB_BOARD_CPU_H

#include "exceptions.h"

/* What is known of the basic block that starts at a halfword of flash. */
typedef struct {
    uint16_t size, instructions;
} block_t;

enum { BLOCKS = CFUWB_FLASH_SIZE / 2 };

typedef struct {
    bus_t *bus;
    uint32_t start;
} window_t;

typedef struct {
    core_t core;
    block_t *blocks;
    uint32_t block; /* the address of the latest */
    alarm_t pause;
    bool paused, asleep;
    int blocks_in_it; /* for which an IT instruction has put off a pause */
    ps_t slept;
    window_t windows[4];
} cpu_t;

/* `core` lacks only its engine. `blocks` has room for BLOCKS. False if Unicorn refuses. */
bool cpu_start(cpu_t *cpu, core_t core, bus_t *bus, block_t *blocks);

void cpu_close(cpu_t *cpu);

/* It ends within a basic block of `until`, or earlier if the board stops. */
void cpu_run(cpu_t *cpu, ps_t until);

#endif
