#include "exceptions.h"

#include <string.h>

enum { CONTROL_NPRIV = BIT(0), CONTROL_SPSEL = BIT(1), CONTROL_FPCA = BIT(2) };
enum { XPSR_REALIGNED = BIT(9) };
#define EXC_RETURN 0xFFFFFFE1u
enum { RETURN_TO_PSP = BIT(2), RETURN_TO_THREAD = BIT(3), RETURN_WITHOUT_FP = BIT(4) };
enum { ENTRY_CYCLES = 12, RETURN_CYCLES = 10, TAIL_CHAIN_CYCLES = 6 };

typedef struct {
    uint32_t r[4], r12, lr, pc, xpsr;
    uint64_t q[4][2]; /* s0 to s15, and from here on only with floating-point state */
    uint32_t fpscr, reserved;
} stack_frame_t;

enum { PLAIN_REGISTERS = 6, ALL_REGISTERS = 11 };
static const int STACKED[ALL_REGISTERS] = {UC_ARM_REG_R0,     UC_ARM_REG_R0 + 1, UC_ARM_REG_R0 + 2,
                                           UC_ARM_REG_R0 + 3, UC_ARM_REG_R12,    UC_ARM_REG_LR,
                                           UC_ARM_REG_Q0,     UC_ARM_REG_Q0 + 1, UC_ARM_REG_Q0 + 2,
                                           UC_ARM_REG_Q0 + 3, UC_ARM_REG_FPSCR};

static uint32_t frame_size(bool with_fp)
{
    return with_fp ? sizeof(stack_frame_t) : offsetof(stack_frame_t, q);
}

/* `batch` is Unicorn's function that reads registers, or the one that writes them. */
static void transfer(const core_t *core, stack_frame_t *f, bool with_fp,
                     int (*batch)(void *, const int *, void *const *, int))
{
    void *const places[ALL_REGISTERS] = {&f->r[0], &f->r[1], &f->r[2], &f->r[3], &f->r12,  &f->lr,
                                         f->q[0],  f->q[1],  f->q[2],  f->q[3],  &f->fpscr};
    batch(core->engine, STACKED, places, with_fp ? ALL_REGISTERS : PLAIN_REGISTERS);
}

static uint8_t *stack_at(const core_t *core, uint32_t sp, bool with_fp)
{
    uint8_t *stack = memory_at(core->memory, sp, frame_size(with_fp), IN_RAM);
    if (!stack) {
        timeline_stop(core->timeline, CFUWB_STOP_BAD_STACK, sp);
    }
    return stack;
}

/* Unicorn translates code for the mode that it last saw, and looks again only at this write. */
static void refresh_mode(const core_t *core, uint32_t xpsr)
{
    core_set(core, UC_ARM_REG_APSR_NZCV, xpsr);
}

static void start_handler(const core_t *core, int exception, uint32_t exc_return)
{
    const uint32_t place = core->nvic->vtor + 4 * (uint32_t)exception;
    const uint8_t *vector = memory_at(core->memory, place, 4, IN_ANY);
    if (!vector) {
        timeline_stop(core->timeline, CFUWB_STOP_BAD_READ, place);
        return;
    }
    core_set(core, UC_ARM_REG_CONTROL, 0); /* before xPSR: only thread mode changes stacks */
    core_set(core, UC_ARM_REG_XPSR, XPSR_THUMB | (uint32_t)exception);
    core_set(core, UC_ARM_REG_LR, exc_return);
    core_set(core, UC_ARM_REG_PC, (uint32_t)get_bytes(vector, 4));
    nvic_activate(core->nvic, exception);
}

bool exception_is_due(const core_t *core)
{
    if (!core->nvic->waiting) {
        return false;
    }
    const uint32_t base = core_get(core, UC_ARM_REG_BASEPRI) & 0xF0;
    return (!base || core->nvic->priority[core->nvic->waiting] < base) &&
           !core_get(core, UC_ARM_REG_PRIMASK);
}

void exception_enter(const core_t *core, int exception, uint32_t pc)
{
    const uint32_t control = core_get(core, UC_ARM_REG_CONTROL), sp = core_get(core, UC_ARM_REG_SP);
    const bool with_fp = control & CONTROL_FPCA;
    const uint32_t lowered = (sp - frame_size(with_fp)) & ~7u;
    if (control & CONTROL_NPRIV || nvic_is_active(core->nvic, exception)) {
        timeline_stop(core->timeline, CFUWB_STOP_BAD_INSTRUCTION, pc);
        return;
    }
    uint8_t *stack = stack_at(core, lowered, with_fp);
    if (!stack) {
        return;
    }
    stack_frame_t frame;
    transfer(core, &frame, with_fp, core->unicorn->uc_reg_read_batch);
    frame.pc = pc;
    frame.xpsr = core_get(core, UC_ARM_REG_XPSR) | (sp & 4 ? XPSR_REALIGNED : 0);
    frame.reserved = 0;
    memcpy(stack, &frame, frame_size(with_fp));
    core_set(core, UC_ARM_REG_SP, lowered);

    const uint32_t from_thread = RETURN_TO_THREAD | (control & CONTROL_SPSEL ? RETURN_TO_PSP : 0);
    start_handler(core, exception,
                  EXC_RETURN | (with_fp ? 0 : RETURN_WITHOUT_FP) |
                      (core->nvic->depth ? 0 : from_thread));
    refresh_mode(core, 0);
    core->timeline->now += CYCLES(ENTRY_CYCLES);
}

static bool fits(const nvic_t *nvic, uint32_t exc_return)
{
    const uint32_t way = exc_return & ~(uint32_t)RETURN_WITHOUT_FP;
    return nvic->depth == 1 ? (way & ~(uint32_t)RETURN_TO_PSP) == (EXC_RETURN | RETURN_TO_THREAD)
                            : nvic->depth > 1 && way == EXC_RETURN;
}

static void unstack(const core_t *core, uint32_t exc_return)
{
    const bool with_fp = !(exc_return & RETURN_WITHOUT_FP);
    core_set(core, UC_ARM_REG_IPSR, (uint32_t)nvic_running(core->nvic));
    core_set(core, UC_ARM_REG_CONTROL,
             (exc_return & RETURN_TO_PSP ? CONTROL_SPSEL : 0) | (with_fp ? CONTROL_FPCA : 0));
    const uint32_t sp = core_get(core, UC_ARM_REG_SP);
    const uint8_t *stack = stack_at(core, sp, with_fp);
    if (!stack) {
        return;
    }
    stack_frame_t frame;
    memcpy(&frame, stack, frame_size(with_fp));
    if ((frame.xpsr & 0x1FF) != (uint32_t)nvic_running(core->nvic) || !(frame.xpsr & XPSR_THUMB)) {
        timeline_stop(core->timeline, CFUWB_STOP_BAD_RETURN, exc_return);
        return;
    }
    transfer(core, &frame, with_fp, core->unicorn->uc_reg_write_batch);
    core_set(core, UC_ARM_REG_SP, sp + frame_size(with_fp) + (frame.xpsr & XPSR_REALIGNED ? 4 : 0));
    core_set(core, UC_ARM_REG_XPSR_NZCVQG, frame.xpsr & ~(uint32_t)XPSR_REALIGNED);
    refresh_mode(core, frame.xpsr);
    core_set(core, UC_ARM_REG_PC, frame.pc | 1);
    core->timeline->now += CYCLES(RETURN_CYCLES);
}

void exception_return(const core_t *core, uint32_t exc_return)
{
    if (!fits(core->nvic, exc_return)) {
        timeline_stop(core->timeline, CFUWB_STOP_BAD_RETURN, exc_return);
        return;
    }
    nvic_deactivate_running(core->nvic);
    if (exception_is_due(core)) { /* the frame stays on the stack for the next handler */
        start_handler(core, core->nvic->waiting, exc_return);
        core->timeline->now += CYCLES(TAIL_CHAIN_CYCLES);
    } else {
        unstack(core, exc_return);
    }
}
