/* Counts the Thumb instructions that an emulator runs, by function. Unicorn calls it for each basic
 * block; in Python that would be many times slower. */
#ifndef CFUWB_HOST_TRACER_H
#define CFUWB_HOST_TRACER_H

#include <stdint.h>

enum { CFUWB_TRACER_DEPTH = 64 };

typedef struct {
    uint32_t entry; /* address */
    uint64_t calls;
    uint64_t own;   /* instructions */
    uint64_t total; /* with those of what it calls */
    uint64_t worst; /* the most of these in one call */
} cfuwb_function_cost_t;

typedef struct {
    uint32_t function, return_address;
    uint64_t entered; /* instructions run until then */
} cfuwb_frame_t;

typedef struct {
    uint32_t base;            /* address of the code */
    const uint16_t *code;     /* by halfwords */
    const uint16_t *owner;    /* for each of them, an index into `functions` */
    cfuwb_function_cost_t *functions;
    uint64_t instructions;
    uint64_t limit;              /* of `instructions`, at which `stop` ends an endless loop */
    int (*stop)(void *emulator);
    /* The rest is private. */
    uint32_t after_call; /* the address after the last block, if that ended in a call */
    int32_t depth;
    cfuwb_frame_t frames[CFUWB_TRACER_DEPTH];
} cfuwb_tracer_t;

/* A block hook, with a cfuwb_tracer_t as its user data. */
void cfuwb_tracer_block(void *emulator, uint64_t address, uint32_t size, void *tracer);

/* Call it when the outermost function has returned. */
void cfuwb_tracer_unwind(cfuwb_tracer_t *tracer);

#endif
