#include "exti.h"

#include <stddef.h>

#define SYSCFG 0x40013800u
#define EXTI 0x40013C00u
enum { SYSCFG_EXTICR1 = 0x08 };
enum { IMR = 0x00, RTSR = 0x08, FTSR = 0x0C, PR = 0x14 };

static const struct {
    uint32_t pins;
    int irq;
} LINES[] = {{BIT(0), 6},  {BIT(1), 7},  {BIT(2), 8}, {BIT(3), 9},
             {BIT(4), 10}, {0x03E0, 23}, {0xFC00, 40}};

static void update_interrupts(exti_t *exti, uint32_t changed)
{
    const uint32_t raised = exti->registers[PR / 4] & exti->registers[IMR / 4];
    for (size_t i = 0; i < sizeof LINES / sizeof *LINES; i++) {
        if (changed & LINES[i].pins) {
            irq_set((irq_t){exti->nvic, LINES[i].irq}, raised & LINES[i].pins);
        }
    }
}

void exti_edge(exti_t *exti, int port, int pin, bool rising)
{
    const uint32_t chosen = exti->syscfg[SYSCFG_EXTICR1 / 4 + pin / 4] >> pin % 4 * 4 & 0xF;
    const uint32_t watched = exti->registers[(rising ? RTSR : FTSR) / 4] & exti->registers[IMR / 4];
    if (chosen == (uint32_t)port && watched & BIT(pin)) {
        exti->registers[PR / 4] |= BIT(pin);
        update_interrupts(exti, BIT(pin));
    }
}

static uint32_t read_register(void *self, uint32_t offset)
{
    return ((exti_t *)self)->registers[offset / 4];
}

static void write_register(void *self, write_t write)
{
    exti_t *exti = self;
    if (write.offset == PR) {
        exti->registers[PR / 4] &= ~write.value;
        update_interrupts(exti, write.value);
    } else {
        apply(&exti->registers[write.offset / 4], write);
        update_interrupts(exti, UINT32_MAX);
    }
}

void exti_init(exti_t *exti, bus_t *bus, nvic_t *nvic)
{
    *exti = (exti_t){.nvic = nvic};
    bus_attach(bus, EXTI, (peripheral_t){read_register, write_register, exti});
    bus_attach_plain(bus, SYSCFG, exti->syscfg);
}
