#include "probe.h"

static uint32_t context(const probe_t *probe)
{
    const core_t *core = probe->core;
    const uint8_t *task = memory_at(core->memory, probe->port->current_task, 4, IN_RAM);
    return core->nvic->depth ? (uint32_t)nvic_running(core->nvic)
           : task            ? (uint32_t)get_bytes(task, 4)
                             : 0;
}

void probe_sample(const probe_t *probe, uint32_t pc)
{
    cfuwb_debug_port_t *port = probe->port;
    port->samples[port->sample_count++ % CFUWB_SAMPLES] = (cfuwb_sample_t){pc, context(probe)};
}

static void hook(probe_t *probe, size_t *handle, int type, void (*callback)(void), uint64_t first,
                 uint64_t last)
{
    probe->core->unicorn->uc_hook_add(probe->core->engine, handle, type, callback, probe, first,
                                      last);
}

static void unhook(const probe_t *probe, size_t *handle)
{
    if (*handle) {
        probe->core->unicorn->uc_hook_del(probe->core->engine, *handle);
        *handle = 0;
    }
}

static void halt(probe_t *probe, int watch);

static void on_access(void *engine, int type, uint64_t address, int size, int64_t value, void *user)
{
    (void)engine, (void)value;
    probe_t *probe = user;
    for (int i = 0; i < CFUWB_MOST_WATCHES; i++) {
        const cfuwb_watch_t *watch = &probe->port->watches[i];
        if (watch->size && (type == UC_MEM_WRITE ? watch->on_write : watch->on_read) &&
            address < (uint64_t)watch->address + watch->size &&
            watch->address < address + (uint64_t)size) {
            halt(probe, i);
            break;
        }
    }
    core_forget_it_bits(probe->core);
}

static void follow_watches(probe_t *probe)
{
    const uint32_t widest_access = 8;
    for (int i = 0; i < CFUWB_MOST_WATCHES; i++) {
        const cfuwb_watch_t watch =
            probe->port->halted ? probe->port->watches[i] : (cfuwb_watch_t){0};
        if (watch.address == probe->hooked[i].address && watch.size == probe->hooked[i].size) {
            continue;
        }
        unhook(probe, &probe->watch_hooks[i]);
        probe->hooked[i] = watch;
        if (watch.size) {
            hook(probe, &probe->watch_hooks[i], UC_HOOK_MEM_READ | UC_HOOK_MEM_WRITE,
                 (void (*)(void))on_access, watch.address / widest_access * widest_access,
                 (uint64_t)watch.address + watch.size - 1);
        }
    }
}

static void halt(probe_t *probe, int watch)
{
    if (probe->port->halted) {
        probe->port->halted(watch);
        follow_watches(probe);
    }
}

/* A step runs through the interrupts and tasks that come between, and ends as its handler does. */
static bool has_stepped(const probe_t *probe)
{
    const uint32_t stepped = probe->port->stepped;
    const bool in_handler = stepped && stepped < EXCEPTIONS;
    return context(probe) == stepped ||
           (in_handler ? !nvic_is_active(probe->core->nvic, (int)stepped)
                       : !stepped && !probe->core->nvic->depth);
}

static void on_instruction(void *engine, uint64_t address, uint32_t size, void *user)
{
    (void)engine, (void)size;
    probe_t *probe = user;
    const cfuwb_debug_port_t *port = probe->port;
    if (port->breakpoints[address % CFUWB_FLASH_SIZE / 2] || port->pace == CFUWB_HALT ||
        (port->pace == CFUWB_STEP && has_stepped(probe))) {
        halt(probe, -1);
    }
}

bool probe_follow_port(probe_t *probe)
{
    if (!probe->port->halted == !probe->code_hook) {
        return false;
    }
    if (probe->port->halted) {
        hook(probe, &probe->code_hook, UC_HOOK_CODE, (void (*)(void))on_instruction, 0, UINT32_MAX);
        /* Only code that is translated while some access is hooked heeds a later watch. */
        hook(probe, &probe->slowing_hook, UC_HOOK_MEM_WRITE, (void (*)(void))on_access, UINT32_MAX,
             UINT32_MAX);
    } else {
        unhook(probe, &probe->code_hook);
        unhook(probe, &probe->slowing_hook);
    }
    follow_watches(probe);
    probe->core->unicorn->uc_ctl(probe->core->engine, UC_CTL_TB_FLUSH | UC_CTL_IO_WRITE << 30);
    return true;
}

static int id_of(int number)
{
    static const int AFTER_R12[] = {UC_ARM_REG_SP,      UC_ARM_REG_LR,      UC_ARM_REG_PC,
                                    UC_ARM_REG_XPSR,    UC_ARM_REG_MSP,     UC_ARM_REG_PSP,
                                    UC_ARM_REG_PRIMASK, UC_ARM_REG_BASEPRI, UC_ARM_REG_CONTROL,
                                    UC_ARM_REG_FPSCR};
    return number <= 12        ? UC_ARM_REG_R0 + number
           : number < CFUWB_S0 ? AFTER_R12[number - 13]
                               : UC_ARM_REG_S0 + number - CFUWB_S0;
}

uint32_t probe_get(const probe_t *probe, int number)
{
    return core_get(probe->core, id_of(number));
}

void probe_set(const probe_t *probe, int number, uint32_t value)
{
    const int id = id_of(number);
    if (value !=
        probe_get(probe, number)) { /* as any write to the PC starts its instruction anew */
        core_set(probe->core, id == UC_ARM_REG_XPSR ? UC_ARM_REG_APSR_NZCV : id,
                 id == UC_ARM_REG_PC ? value | 1 : value);
    }
}
