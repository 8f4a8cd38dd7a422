/* What a debugger sets on a board, and learns from it. */
#ifndef CFUWB_BOARD_DEBUG_PORT_H
#define CFUWB_BOARD_DEBUG_PORT_H

#include <stdbool.h>
#include <stdint.h>

enum { CFUWB_MOST_WATCHES = 16, CFUWB_SAMPLES = 128 };

/* r0 to r15 come before these, and s0 to s31 after them. */
enum {
    CFUWB_XPSR = 16,
    CFUWB_MSP,
    CFUWB_PSP,
    CFUWB_PRIMASK,
    CFUWB_BASEPRI,
    CFUWB_CONTROL,
    CFUWB_FPSCR,
    CFUWB_S0,
    CFUWB_REGISTERS = 55
};

typedef enum { CFUWB_RUN, CFUWB_STEP, CFUWB_HALT } cfuwb_pace_t;

typedef struct {
    uint32_t address, size; /* no size in an empty place */
    bool on_read, on_write;
} cfuwb_watch_t;

/* What the processor was doing. */
typedef struct {
    uint32_t pc;      /* 0 while it sleeps */
    uint32_t context; /* the number of an exception, or else the task, or 0 */
} cfuwb_sample_t;

typedef struct {
    /* If set, it is called before the instruction at which the processor halts, with the number of
     * a watch or -1. The board stands still until it returns. It makes the board slower. */
    void (*halted)(int watch);
    cfuwb_pace_t pace;
    uint32_t stepped;     /* the context in which a step ends, as in a sample */
    uint8_t *breakpoints; /* a flag for each halfword of flash */
    cfuwb_watch_t watches[CFUWB_MOST_WATCHES];
    uint32_t current_task; /* the address of the kernel's pointer to it, or 0 */
    /* Read-only: the end of each of the last slices. */
    cfuwb_sample_t samples[CFUWB_SAMPLES];
    uint32_t sample_count;
} cfuwb_debug_port_t;

#endif
