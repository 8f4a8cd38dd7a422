#include "tracer.h"

#include <stdbool.h>

static bool is_wide(uint16_t halfword) { return halfword >= 0xE800; }

/* bl, or blx with a register. */
static bool is_call(const uint16_t *at)
{
    return is_wide(at[0]) ? (at[0] & 0xF800) == 0xF000 && (at[1] & 0xD000) == 0xD000
                          : (at[0] & 0xFF87) == 0x4780;
}

static void close_frame(cfuwb_tracer_t *tracer)
{
    const cfuwb_frame_t *frame = &tracer->frames[--tracer->depth];
    cfuwb_function_cost_t *function = &tracer->functions[frame->function];
    const uint64_t spent = tracer->instructions - frame->entered;
    function->calls++;
    function->total += spent;
    function->worst = spent > function->worst ? spent : function->worst;
}

/* Keeps a shadow of the call stack. A tail call shares its caller's return address. */
static void follow(cfuwb_tracer_t *tracer, uint32_t address, uint32_t function)
{
    while (tracer->depth && tracer->frames[tracer->depth - 1].return_address == address) {
        close_frame(tracer);
    }
    const cfuwb_frame_t outermost = {.function = UINT32_MAX};
    const cfuwb_frame_t *top = tracer->depth ? &tracer->frames[tracer->depth - 1] : &outermost;
    if (address == tracer->functions[function].entry && function != top->function &&
        tracer->depth < CFUWB_TRACER_DEPTH) {
        const uint32_t back = tracer->after_call ? tracer->after_call : top->return_address;
        tracer->frames[tracer->depth++] = (cfuwb_frame_t){function, back, tracer->instructions};
    }
}

void cfuwb_tracer_block(void *emulator, uint64_t address, uint32_t size, void *user_data)
{
    cfuwb_tracer_t *tracer = user_data;
    const uint32_t first = ((uint32_t)address - tracer->base) / 2, end = first + size / 2;
    const uint32_t function = tracer->owner[first];
    follow(tracer, (uint32_t)address, function);
    uint32_t count = 0, last = first;
    for (uint32_t at = first; at < end; at += is_wide(tracer->code[at]) ? 2 : 1) {
        last = at;
        count++;
    }
    tracer->after_call = is_call(&tracer->code[last]) ? (uint32_t)address + size : 0;
    tracer->functions[function].own += count;
    tracer->instructions += count;
    if (tracer->instructions > tracer->limit) {
        tracer->stop(emulator);
    }
}

void cfuwb_tracer_unwind(cfuwb_tracer_t *tracer)
{
    while (tracer->depth) {
        close_frame(tracer);
    }
    tracer->after_call = 0;
}
