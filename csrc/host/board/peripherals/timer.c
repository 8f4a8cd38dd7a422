#include "timer.h"

/* Indices of words. */
enum { CR1, DIER = 3, SR, EGR, CCER = 8, CNT, PSC, ARR, CCR1 = 13 };
enum { CR1_CEN = BIT(0), DIER_UIE = BIT(0), SR_UIF = BIT(0), EGR_UG = BIT(0) };

static ps_t duration(const tim_t *timer, uint32_t counts)
{
    return CYCLES(2 * (ps_t)counts * ((timer->registers[PSC] & 0xFFFF) + 1));
}

/* We keep to 16 bits, also where the timer has 32. */
uint32_t tim_period(const tim_t *timer) { return (timer->registers[ARR] & 0xFFFF) + 1; }

static uint32_t count(const tim_t *timer)
{
    if (!(timer->registers[CR1] & CR1_CEN)) {
        return timer->registers[CNT];
    }
    const double passed = (double)(alarm_now(timer->wrap) - timer->counted_at);
    const uint64_t counts = (uint64_t)(passed * 0x10000 / (double)duration(timer, 0x10000));
    return (uint32_t)((timer->registers[CNT] + counts) % tim_period(timer));
}

static void update_interrupt(tim_t *timer)
{
    irq_set(timer->irq, timer->registers[SR] & timer->registers[DIER] & SR_UIF);
}

static void count_from(tim_t *timer, uint32_t value)
{
    timer->registers[CNT] = value % tim_period(timer);
    timer->counted_at = alarm_now(timer->wrap);
    if (timer->registers[CR1] & CR1_CEN && timer->registers[DIER] & DIER_UIE) {
        alarm_in(timer->wrap, duration(timer, tim_period(timer) - timer->registers[CNT]));
    } else {
        alarm_cancel(timer->wrap);
    }
}

static void wrap(void *self)
{
    tim_t *timer = self;
    timer->registers[SR] |= SR_UIF;
    update_interrupt(timer);
    count_from(timer, 0);
}

static uint32_t read_register(void *self, uint32_t offset)
{
    const tim_t *timer = self;
    if (offset / 4 != CNT) {
        return timer->registers[offset / 4];
    }
    /* Alarms ring between basic blocks. The count must not wrap before its interrupt comes. */
    return alarm_now(timer->wrap) >= alarm_due(timer->wrap) ? tim_period(timer) - 1 : count(timer);
}

static void write_register(void *self, write_t write)
{
    tim_t *timer = self;
    const uint32_t index = write.offset / 4;
    if (index == SR) {
        timer->registers[SR] &= write.value | ~write.mask;
    } else if (index >= CCR1) {
        apply(&timer->registers[index], write);
    } else {
        const uint32_t reached = index == EGR && write.value & EGR_UG ? 0 : count(timer);
        apply(&timer->registers[index], write);
        count_from(timer, index == CNT ? write.value : reached);
    }
    update_interrupt(timer);
}

float tim_duty(const tim_t *timer, int channel)
{
    const uint32_t *registers = timer->registers, high = registers[CCR1 + channel - 1];
    if (!(registers[CR1] & CR1_CEN && registers[CCER] & BIT(4 * (channel - 1)))) {
        return 0.0f;
    }
    return high < tim_period(timer) ? (float)high / (float)tim_period(timer) : 1.0f;
}

void tim_init(tim_t *timer, bus_t *bus, uint32_t address, irq_t irq)
{
    *timer = (tim_t){.registers = {[ARR] = 0xFFFF}, .irq = irq};
    timer->wrap = timeline_new_alarm(bus->timeline, wrap, timer);
    bus_attach(bus, address, (peripheral_t){read_register, write_register, timer});
}
