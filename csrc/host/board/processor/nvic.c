#include "nvic.h"

#include <string.h>

/* Three pages of the system control space, and the offsets into each. */
#define FIRST_PAGE 0xE000E000u
enum { SYST_CSR = 0x10, SYST_RVR = 0x14, SYST_CVR = 0x18 };
enum { ISER = 0x100, ICER = 0x180, ISPR = 0x200, ICPR = 0x280 };
#define PRIORITY_PAGE 0xE000E400u
#define CONTROL_PAGE 0xE000EC00u
enum { CPUID = 0x100, ICSR = 0x104, VTOR = 0x108, AIRCR = 0x10C, SHPR1 = 0x118, SHPR3 = 0x120 };

enum { SYST_ENABLE = BIT(0), SYST_TICKINT = BIT(1), SYST_CLKSOURCE = BIT(2) };
enum { ICSR_PENDSVCLR = BIT(27), ICSR_PENDSVSET = BIT(28) };
enum { AIRCR_SYSRESETREQ = BIT(2), AIRCR_VECTKEY = 0x05FA };
enum { CORTEX_M4_R0P1 = 0x410FC241, PRIORITY_BITS = 0xF0, THREAD_PRIORITY = 256 };
enum { FIRST_WITH_PRIORITY = 4 };

static bool has(const exception_set_t *set, int exception)
{
    return set->bits[exception / 64] >> exception % 64 & 1;
}

static void put(exception_set_t *set, int exception, bool member)
{
    uint64_t *word = &set->bits[exception / 64];
    *word = (*word & ~(1ull << exception % 64)) | (uint64_t)member << exception % 64;
}

/* The smaller priority wins, and among equals the smaller number. */
static void choose(nvic_t *nvic)
{
    int to_beat = nvic->depth ? nvic->priority[nvic_running(nvic)] : THREAD_PRIORITY;
    nvic->waiting = 0;
    for (int word = 0; word < EXCEPTIONS / 64; word++) {
        uint64_t candidates = nvic->pending.bits[word] & nvic->enabled.bits[word];
        for (candidates &= ~nvic->active.bits[word]; candidates; candidates &= candidates - 1) {
            const int exception = 64 * word + __builtin_ctzll(candidates);
            if (nvic->priority[exception] < to_beat) {
                to_beat = nvic->priority[exception];
                nvic->waiting = exception;
                nvic->systick.alarm.timeline->attention = 0;
            }
        }
    }
}

static void set_pending(nvic_t *nvic, int exception, bool pending)
{
    put(&nvic->pending, exception, pending);
    choose(nvic);
}

void irq_set(irq_t irq, bool level)
{
    const int exception = FIRST_INTERRUPT + irq.number;
    put(&irq.nvic->asserted, exception, level);
    if (level && !has(&irq.nvic->active, exception)) {
        set_pending(irq.nvic, exception, true);
    }
}

bool nvic_is_active(const nvic_t *nvic, int exception) { return has(&nvic->active, exception); }

void nvic_activate(nvic_t *nvic, int exception)
{
    nvic->nested[nvic->depth++] = (uint8_t)exception;
    put(&nvic->active, exception, true);
    set_pending(nvic, exception, false);
}

void nvic_deactivate_running(nvic_t *nvic)
{
    const int exception = nvic->nested[--nvic->depth];
    put(&nvic->active, exception, false);
    set_pending(nvic, exception, has(&nvic->pending, exception) || has(&nvic->asserted, exception));
}

static ps_t systick_cycles(const nvic_t *nvic, uint32_t counts)
{
    return CYCLES((ps_t)counts * (nvic->systick.control & SYST_CLKSOURCE ? 1 : 8));
}

static void restart_systick(nvic_t *nvic)
{
    if (nvic->systick.control & SYST_ENABLE && nvic->systick.reload) {
        alarm_in(nvic->systick.alarm, systick_cycles(nvic, nvic->systick.reload + 1));
    } else {
        alarm_cancel(nvic->systick.alarm);
    }
}

static void tick(void *self)
{
    nvic_t *nvic = self;
    if (nvic->systick.control & SYST_TICKINT) {
        set_pending(nvic, SYSTICK, true);
    }
    restart_systick(nvic);
}

static uint32_t systick_count(const nvic_t *nvic)
{
    const ps_t due = alarm_due(nvic->systick.alarm), now = alarm_now(nvic->systick.alarm);
    return due == NEVER || due < now ? 0 : (uint32_t)((due - now) / systick_cycles(nvic, 1));
}

/* The set that a register of 32 interrupts shows, and the first of them. NULL for any other. */
static exception_set_t *set_at(nvic_t *nvic, uint32_t offset, int *first)
{
    *first = FIRST_INTERRUPT + (int)(offset % (ICER - ISER) * 8);
    if (offset < ISER || offset >= ICPR + (ICER - ISER) || *first + 32 > EXCEPTIONS) {
        return NULL;
    }
    return offset < ISPR ? &nvic->enabled : &nvic->pending;
}

static uint32_t read_first_page(void *self, uint32_t offset)
{
    nvic_t *nvic = self;
    int first;
    const exception_set_t *set = set_at(nvic, offset, &first);
    uint32_t members = 0;
    for (int i = 0; set && i < 32; i++) {
        members |= (uint32_t)has(set, first + i) << i;
    }
    return offset == SYST_CSR   ? nvic->systick.control
           : offset == SYST_RVR ? nvic->systick.reload
           : offset == SYST_CVR ? systick_count(nvic)
                                : members;
}

static void write_first_page(void *self, write_t write)
{
    nvic_t *nvic = self;
    int first;
    exception_set_t *set = set_at(nvic, write.offset, &first);
    if (set) {
        const bool sets = write.offset < ICER || (write.offset >= ISPR && write.offset < ICPR);
        for (uint32_t chosen = write.value; chosen; chosen &= chosen - 1) {
            put(set, first + __builtin_ctz(chosen), sets);
        }
        choose(nvic);
    } else if (write.offset == SYST_RVR) {
        nvic->systick.reload = write.value & 0xFFFFFF;
    } else if (write.offset == SYST_CSR) {
        apply(&nvic->systick.control, write);
        restart_systick(nvic);
    } else if (write.offset == SYST_CVR) {
        restart_systick(nvic);
    }
}

/* Four priorities to a register. */
static uint32_t priorities(const nvic_t *nvic, uint32_t first)
{
    return first < EXCEPTIONS ? (uint32_t)get_bytes(&nvic->priority[first], 4) : 0;
}

static void set_priorities(nvic_t *nvic, uint32_t first, write_t write)
{
    if (first < EXCEPTIONS) {
        uint32_t four = priorities(nvic, first);
        apply(&four, write);
        put_bytes(&nvic->priority[first], four & PRIORITY_BITS * 0x01010101u, 4);
        choose(nvic);
    }
}

static uint32_t read_priority_page(void *self, uint32_t offset)
{
    return priorities(self, FIRST_INTERRUPT + offset);
}

static void write_priority_page(void *self, write_t write)
{
    set_priorities(self, FIRST_INTERRUPT + write.offset, write);
}

static uint32_t read_control_page(void *self, uint32_t offset)
{
    const nvic_t *nvic = self;
    if (offset >= SHPR1 && offset <= SHPR3) {
        return priorities(nvic, FIRST_WITH_PRIORITY + offset - SHPR1);
    }
    return offset == CPUID  ? CORTEX_M4_R0P1
           : offset == ICSR ? (uint32_t)nvic_running(nvic)
           : offset == VTOR ? nvic->vtor
                            : nvic->control_block[offset / 4];
}

static void write_control_page(void *self, write_t write)
{
    nvic_t *nvic = self;
    if (write.offset == ICSR) {
        if (write.value & (ICSR_PENDSVSET | ICSR_PENDSVCLR)) {
            set_pending(nvic, PENDSV, write.value & ICSR_PENDSVSET);
        }
    } else if (write.offset == VTOR) {
        apply(&nvic->vtor, write);
    } else if (write.offset >= SHPR1 && write.offset <= SHPR3) {
        set_priorities(nvic, FIRST_WITH_PRIORITY + write.offset - SHPR1, write);
    } else if (write.offset == AIRCR && write.value >> 16 == AIRCR_VECTKEY &&
               write.value & AIRCR_SYSRESETREQ) {
        timeline_stop(nvic->systick.alarm.timeline, CFUWB_STOP_RESET, 0);
    } else {
        apply(&nvic->control_block[write.offset / 4], write);
    }
}

void nvic_init(nvic_t *nvic, bus_t *bus, uint32_t vector_table)
{
    memset(nvic, 0, sizeof *nvic);
    nvic->vtor = vector_table;
    nvic->enabled.bits[0] = BIT(FIRST_INTERRUPT) - 1;
    nvic->systick.alarm = timeline_new_alarm(bus->timeline, tick, nvic);
    bus_attach(bus, FIRST_PAGE, (peripheral_t){read_first_page, write_first_page, nvic});
    bus_attach(bus, PRIORITY_PAGE, (peripheral_t){read_priority_page, write_priority_page, nvic});
    bus_attach(bus, CONTROL_PAGE, (peripheral_t){read_control_page, write_control_page, nvic});
}
