/* Why a board does not run. */
#ifndef CFUWB_BOARD_STOP_H
#define CFUWB_BOARD_STOP_H

#include <stdint.h>

typedef enum {
    CFUWB_STOP_NONE,
    CFUWB_STOP_OFF,
    CFUWB_STOP_RESET, /* the firmware asked for one, as it does after an assert */
    CFUWB_STOP_WATCHDOG,
    CFUWB_STOP_NOT_EMULATED,
    CFUWB_STOP_BAD_DMA,
    /* On the real processor these are hard faults. */
    CFUWB_STOP_BAD_READ,
    CFUWB_STOP_BAD_WRITE,
    CFUWB_STOP_BAD_JUMP,
    CFUWB_STOP_BAD_INSTRUCTION,
    CFUWB_STOP_BAD_STACK,
    CFUWB_STOP_BAD_RETURN
} cfuwb_stop_cause_t;

typedef struct {
    cfuwb_stop_cause_t cause;
    uint32_t address; /* that was read, written or jumped to */
} cfuwb_stop_t;

#endif
