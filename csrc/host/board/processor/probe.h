/* A debug probe: breakpoints, watches and steps. It halts within Unicorn's hooks, so a halt takes
 * none of the board's time, and can fall on any instruction. */
#ifndef CFUWB_BOARD_PROBE_H
#define CFUWB_BOARD_PROBE_H

#include "exceptions.h"

typedef struct {
    const core_t *core;
    cfuwb_debug_port_t *port;
    size_t code_hook, slowing_hook, watch_hooks[CFUWB_MOST_WATCHES]; /* 0 for none */
    cfuwb_watch_t hooked[CFUWB_MOST_WATCHES];
} probe_t;

/* Attaches or detaches as the port asks, between two runs. True if the code is translated anew. */
bool probe_follow_port(probe_t *probe);

/* Notes what runs now. */
void probe_sample(const probe_t *probe, uint32_t pc);

/* Registers are numbered as in debug_port.h. */
uint32_t probe_get(const probe_t *probe, int number);
void probe_set(const probe_t *probe, int number, uint32_t value);

#endif
