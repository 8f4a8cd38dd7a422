/* How a Cortex-M4F enters and leaves a handler, which Unicorn leaves to us. The floating-point
 * registers are always stacked at once, never lazily; the firmware cannot tell. */
#ifndef CFUWB_BOARD_EXCEPTIONS_H
#define CFUWB_BOARD_EXCEPTIONS_H

#include "../memory.h"
#include "nvic.h"
#include "unicorn.h"

enum { XPSR_THUMB = BIT(24), XPSR_IT = 0x0600FC00 };

typedef struct {
    const cfuwb_unicorn_t *unicorn;
    void *engine;
    timeline_t *timeline;
    const cfuwb_memories_t *memory;
    nvic_t *nvic;
} core_t;

static inline uint32_t core_get(const core_t *core, int id)
{
    uint32_t value = 0;
    core->unicorn->uc_reg_read(core->engine, id, &value);
    return value;
}

static inline void core_set(const core_t *core, int id, uint32_t value)
{
    core->unicorn->uc_reg_write(core->engine, id, &value);
}

/* Before a hook for an access, Unicorn restores that instruction's IT bits, and leaves them set. */
static inline void core_forget_it_bits(const core_t *core)
{
    core_set(core, UC_ARM_REG_EPSR, XPSR_THUMB);
}

/* Whether an exception waits that neither BASEPRI nor PRIMASK holds back. */
bool exception_is_due(const core_t *core);

/* The interrupted code goes on at `pc` afterwards. */
void exception_enter(const core_t *core, int exception, uint32_t pc);

/* `exc_return` is the value that the handler has jumped to. */
void exception_return(const core_t *core, uint32_t exc_return);

#endif
