/* Runs the firmware's instructions in Unicorn, keeps the time that they take, and interrupts them
 * between basic blocks. */
#ifndef CFUWB_BOARD_CPU_H
#define CFUWB_BOARD_CPU_H

#include "probe.h"

typedef struct {
    bus_t *bus;
    uint32_t start;
} window_t;

typedef struct {
    core_t core;
    probe_t probe;
    uint32_t block; /* the address of the latest basic block */
    alarm_t pause;
    bool paused, asleep;
    int blocks_in_it; /* for which an IT instruction has put off a pause */
    ps_t slept, widens_at;
    window_t windows[4];
    uint8_t lengths[CFUWB_FLASH_SIZE / 2]; /* instructions of the block at each halfword, or 0 */
} cpu_t;

/* `core` lacks only its engine. False if Unicorn refuses. */
bool cpu_start(cpu_t *cpu, core_t core, bus_t *bus, cfuwb_debug_port_t *debug);

void cpu_close(cpu_t *cpu);

/* It ends within a basic block of `until`, or earlier if the board stops. */
void cpu_run(cpu_t *cpu, ps_t until);

#endif
