#include "cpu.h"

#include <string.h>

/* Loads, branches and waits for flash make this the usual mean. It is assumed, not measured. */
#define INSTRUCTION_TIME (CYCLES(3) / 2)

enum { QEMU_SVC = 2, QEMU_EXCEPTION_RETURN = 8 };
enum { BRANCH_TO_ITSELF = 0xE7FE, FIRST_WIDE = 0xE800 };
enum { LONGEST_IT = 4, TRANSLATION_CACHE = 64 << 20 };
/* Unicorn links a branch to its target only within a page, but finds a return the more slowly the
 * larger they are. This size is the fastest. */
enum { PAGE_SIZE = 0x1000 };
#define WIDENS_TLB_AFTER                                                     \
    MILLISECONDS(100) /* awake; a firmware that does less is not worth 24 MB \
                       */

static uint32_t halfword(const cpu_t *cpu, uint32_t address)
{
    const uint8_t *code = memory_at(cpu->core.memory, address, 2, IN_FLASH);
    return code ? (uint32_t)get_bytes(code, 2) : 0;
}

static uint32_t count_instructions(const cpu_t *cpu, uint32_t address, uint32_t size)
{
    if (halfword(cpu, address) == BRANCH_TO_ITSELF) {
        return UINT8_MAX; /* many turns at once, so that a hang is soon seen through */
    }
    uint32_t count = 0;
    for (uint32_t at = 0; at < size; at += halfword(cpu, address + at) >= FIRST_WIDE ? 4 : 2) {
        count++;
    }
    return count;
}

static void leave_unicorn(const cpu_t *cpu) { cpu->core.unicorn->uc_emu_stop(cpu->core.engine); }

/* Returns true if the block at `pc` is not to run now. */
static bool attend(cpu_t *cpu, uint32_t pc)
{
    timeline_t *timeline = cpu->core.timeline;
    if (timeline->now >= timeline->next) {
        timeline_ring(timeline);
    }
    timeline->attention = cpu->core.nvic->waiting ? 0 : timeline->next;
    const bool interrupted = exception_is_due(&cpu->core);
    if (!interrupted && !cpu->paused && !timeline->stop.cause) {
        return false;
    }
    /* Unicorn cannot leave an IT block halfway. */
    if (core_get(&cpu->core, UC_ARM_REG_XPSR) & XPSR_IT) {
        timeline->attention = 0;
        if (++cpu->blocks_in_it <= LONGEST_IT) {
            return false;
        }
        timeline_stop(timeline, CFUWB_STOP_BAD_INSTRUCTION, pc);
    }
    cpu->blocks_in_it = 0;
    if (!cpu->paused && !timeline->stop.cause) {
        exception_enter(&cpu->core, cpu->core.nvic->waiting, pc);
    }
    if (cpu->paused || timeline->stop.cause) {
        leave_unicorn(cpu);
    }
    return true;
}

static uint8_t *length_of(cpu_t *cpu, uint32_t pc)
{
    return &cpu->lengths[pc % CFUWB_FLASH_SIZE / 2];
}

static void begin_block(cpu_t *cpu, uint32_t pc, uint32_t instructions)
{
    cpu->block = pc;
    cpu->core.timeline->now += instructions * INSTRUCTION_TIME;
}

/* Not inlined, so that the usual block costs a dozen instructions. */
static __attribute__((noinline)) void on_unusual_block(cpu_t *cpu, uint32_t pc, uint32_t size)
{
    if (attend(cpu, pc)) {
        return;
    }
    uint8_t *length = length_of(cpu, pc);
    const uint32_t instructions = *length ? *length : count_instructions(cpu, pc, size);
    *length = instructions <= UINT8_MAX ? (uint8_t)instructions : 0;
    begin_block(cpu, pc, instructions);
}

static void on_block(void *engine, uint64_t address, uint32_t size, void *user)
{
    (void)engine;
    cpu_t *cpu = user;
    const timeline_t *timeline = cpu->core.timeline;
    const uint32_t pc = (uint32_t)address, instructions = *length_of(cpu, pc);
    if (timeline->now >= timeline->attention || !instructions) {
        on_unusual_block(cpu, pc, size);
    } else {
        begin_block(cpu, pc, instructions);
    }
}

static void on_exception(void *engine, uint32_t kind, void *user)
{
    (void)engine;
    cpu_t *cpu = user;
    const uint32_t pc = core_get(&cpu->core, UC_ARM_REG_PC);
    if (kind == QEMU_EXCEPTION_RETURN) {
        exception_return(&cpu->core, pc | 1);
    } else if (kind == QEMU_SVC) {
        exception_enter(&cpu->core, SVCALL, pc);
    } else {
        timeline_stop(cpu->core.timeline, CFUWB_STOP_BAD_INSTRUCTION, pc);
    }
    if (cpu->core.timeline->stop.cause) {
        leave_unicorn(cpu);
    }
}

static bool on_bad_access(void *engine, int type, uint64_t address, int size, int64_t value,
                          void *user)
{
    (void)engine, (void)size, (void)value;
    cpu_t *cpu = user;
    const bool reads = type == UC_MEM_READ_UNMAPPED || type == UC_MEM_READ_PROT;
    timeline_stop(cpu->core.timeline, reads ? CFUWB_STOP_BAD_READ : CFUWB_STOP_BAD_WRITE,
                  (uint32_t)address);
    cpu->block = core_get(&cpu->core, UC_ARM_REG_PC);
    return false;
}

typedef struct {
    uint64_t address;
    int permissions;
} page_t;

/* Only flash is executable. Otherwise Unicorn checks each store for code that it might change. */
static bool on_new_page(void *engine, uint64_t address, int type, page_t *page, void *user)
{
    (void)engine;
    cpu_t *cpu = user;
    const bool in_flash = address - FLASH_START < CFUWB_FLASH_SIZE;
    *page = (page_t){address, UC_PROT_READ | UC_PROT_WRITE | (in_flash ? UC_PROT_EXEC : 0)};
    if (type != UC_MEM_FETCH) {
        core_forget_it_bits(&cpu->core);
    } else if (!in_flash) {
        timeline_stop(cpu->core.timeline, CFUWB_STOP_BAD_JUMP, core_get(&cpu->core, UC_ARM_REG_PC));
    }
    return true;
}

static uint64_t on_read(void *engine, uint64_t offset, unsigned size, void *user)
{
    (void)engine;
    const window_t *window = user;
    return bus_read(window->bus, window->start + (uint32_t)offset, size);
}

static void on_write(void *engine, uint64_t offset, unsigned size, uint64_t value, void *user)
{
    (void)engine;
    const window_t *window = user;
    bus_write(window->bus, window->start + (uint32_t)offset, size, (uint32_t)value);
}

/* The chip shows its flash at address 0 too, where the bootloader lies. The firmware reads and
 * writes there through null pointers, and gets away with it. */
static uint64_t on_null_read(void *engine, uint64_t offset, unsigned size, void *user)
{
    (void)engine, (void)offset, (void)size, (void)user;
    return 0;
}

static void on_null_write(void *engine, uint64_t offset, unsigned size, uint64_t value, void *user)
{
    (void)engine, (void)offset, (void)size, (void)value, (void)user;
}

static void on_pause(void *self) { ((cpu_t *)self)->paused = true; }

/* The functions below return Unicorn's error, which is 0 for none. */

static int configure(const core_t *core, int control, int value)
{
    return core->unicorn->uc_ctl(core->engine, control | 1 << 26 | UC_CTL_IO_WRITE << 30, value);
}

static int map_memories(const core_t *core)
{
    const cfuwb_memories_t *memory = core->memory;
    const uint32_t read_write = UC_PROT_READ | UC_PROT_WRITE;
    const struct {
        uint32_t start, size, permissions;
        uint8_t *bytes;
    } maps[] = {{FLASH_START, CFUWB_FLASH_SIZE, UC_PROT_READ | UC_PROT_EXEC, memory->flash},
                {SYSTEM_START, CFUWB_SYSTEM_SIZE, UC_PROT_READ, memory->system},
                {CCM_START, CFUWB_CCM_SIZE, read_write, memory->ccm},
                {SRAM_START, CFUWB_SRAM_SIZE, read_write, memory->sram}};
    int error = 0;
    for (size_t i = 0; i < sizeof maps / sizeof *maps; i++) {
        error |= core->unicorn->uc_mem_map_ptr(core->engine, maps[i].start, maps[i].size,
                                               maps[i].permissions, maps[i].bytes);
    }
    return error;
}

static int map_registers(cpu_t *cpu, bus_t *bus)
{
    const uint32_t starts[] = {PERIPHERALS_START, BIT_BAND_START, USB_START, CORE_START};
    int error = cpu->core.unicorn->uc_mmio_map(cpu->core.engine, 0, FIRMWARE_START - FLASH_START,
                                               on_null_read, NULL, on_null_write, NULL);
    for (size_t i = 0; i < sizeof starts / sizeof *starts; i++) {
        window_t *window = &cpu->windows[i];
        *window = (window_t){bus, starts[i]};
        const uint32_t size = starts[i] == BIT_BAND_START ? BIT_BAND_SIZE : REGION_SIZE;
        error |= cpu->core.unicorn->uc_mmio_map(cpu->core.engine, starts[i], size, on_read, window,
                                                on_write, window);
    }
    return error;
}

static int add_hooks(cpu_t *cpu)
{
    typedef void (*callback_t)(void);
    /* A hook for bad accesses must leave the RAM out, or every store there takes a slow path. */
    const struct {
        int type;
        callback_t callback;
        uint32_t first, last;
    } hooks[] = {
        {UC_HOOK_BLOCK, (callback_t)on_block, 0, UINT32_MAX},
        {UC_HOOK_INTR, (callback_t)on_exception, 0, UINT32_MAX},
        {UC_HOOK_TLB_FILL, (callback_t)on_new_page, 0, UINT32_MAX},
        {UC_HOOK_MEM_INVALID, (callback_t)on_bad_access, 0, CCM_START - 1},
        {UC_HOOK_MEM_INVALID, (callback_t)on_bad_access, CCM_START + CFUWB_CCM_SIZE,
         SRAM_START - 1},
        {UC_HOOK_MEM_INVALID, (callback_t)on_bad_access, SRAM_START + CFUWB_SRAM_SIZE, UINT32_MAX}};
    int error = 0;
    for (size_t i = 0, handle; i < sizeof hooks / sizeof *hooks; i++) {
        error |=
            cpu->core.unicorn->uc_hook_add(cpu->core.engine, &handle, hooks[i].type,
                                           hooks[i].callback, cpu, hooks[i].first, hooks[i].last);
    }
    return error;
}

bool cpu_start(cpu_t *cpu, core_t core, bus_t *bus, cfuwb_debug_port_t *debug)
{
    /* UC_MODE_MCLASS would choose a Cortex-M33, whatever the model. */
    if (core.unicorn->uc_open(UC_ARCH_ARM, UC_MODE_THUMB, &core.engine)) {
        return false;
    }
    cpu->core = core;
    cpu->probe = (probe_t){.core = &cpu->core, .port = debug};
    cpu->asleep = false;
    cpu->widens_at = core.timeline->now - cpu->slept + WIDENS_TLB_AFTER;
    cpu->blocks_in_it = 0;
    cpu->pause = timeline_new_alarm(core.timeline, on_pause, cpu);
    memset(cpu->lengths, 0, sizeof cpu->lengths);
    /* With a list of exits, though empty, a pause throws no translated code away. */
    if (configure(&core, UC_CTL_UC_PAGE_SIZE, PAGE_SIZE) ||
        configure(&core, UC_CTL_CPU_MODEL, UC_CPU_ARM_CORTEX_M4) ||
        configure(&core, UC_CTL_TCG_BUFFER_SIZE, TRANSLATION_CACHE) ||
        configure(&core, UC_CTL_TLB_TYPE, UC_TLB_VIRTUAL) ||
        configure(&core, UC_CTL_UC_USE_EXITS, 1) || map_memories(&core) ||
        map_registers(cpu, bus) || add_hooks(cpu)) {
        return false;
    }
    const uint8_t *vectors = memory_at(core.memory, FIRMWARE_START, 8, IN_FLASH);
    core_set(&core, UC_ARM_REG_SP, (uint32_t)get_bytes(vectors, 4) & ~3u);
    core_set(&core, UC_ARM_REG_PC, (uint32_t)get_bytes(vectors + 4, 4));
    return true;
}

void cpu_close(cpu_t *cpu)
{
    if (cpu->core.engine) {
        cpu->core.unicorn->uc_close(cpu->core.engine);
        cpu->core.engine = NULL;
    }
}

static void sleep_until_next_alarm(cpu_t *cpu)
{
    timeline_t *timeline = cpu->core.timeline;
    if (timeline->next > timeline->now) {
        cpu->slept += timeline->next - timeline->now;
        timeline->now = timeline->next;
    }
    timeline_ring(timeline);
}

/* Unicorn returns when we ask it to, at a WFI, and at an instruction that it does not know. */
static void execute(cpu_t *cpu)
{
    const core_t *core = &cpu->core;
    const uint32_t start = core_get(core, UC_ARM_REG_PC);
    const int error = core->unicorn->uc_emu_start(core->engine, start | 1, 0, 0, 0);
    if (error) {
        timeline_stop(core->timeline, CFUWB_STOP_BAD_INSTRUCTION, core_get(core, UC_ARM_REG_PC));
    }
    cpu->asleep = !cpu->paused;
}

/* Flash, both RAMs and the registers start at round addresses, so they evict each other from a TLB
 * that spans under 2 GB. Unicorn doubles its TLB when that is flushed while over 70% full. */
static void widen_tlb(const core_t *core)
{
    for (uint64_t pages = 64; pages * PAGE_SIZE < 1u << 31; pages *= 2) {
        for (uint64_t page = 0, physical; page < pages * 3 / 4; page++) {
            core->unicorn->uc_vmem_translate(core->engine, page * PAGE_SIZE, UC_PROT_READ,
                                             &physical);
        }
        core->unicorn->uc_ctl(core->engine, UC_CTL_TLB_FLUSH | UC_CTL_IO_WRITE << 30);
    }
}

void cpu_run(cpu_t *cpu, ps_t until)
{
    timeline_t *timeline = cpu->core.timeline;
    if (timeline->now - cpu->slept >= cpu->widens_at) {
        cpu->widens_at = NEVER;
        widen_tlb(&cpu->core);
    }
    if (probe_follow_port(&cpu->probe)) {
        memset(cpu->lengths, 0, sizeof cpu->lengths);
    }
    cpu->paused = timeline->now >= until;
    alarm_at(cpu->pause, until);
    while (!cpu->paused && !timeline->stop.cause) {
        if (cpu->asleep && !cpu->core.nvic->waiting) {
            sleep_until_next_alarm(cpu);
        } else {
            execute(cpu);
        }
    }
    probe_sample(&cpu->probe, cpu->asleep && !timeline->stop.cause ? 0 : cpu->block);
}
