#include "gpio.h"

#define GPIOA 0x40020000u
enum { MODER = 0x00, IDR = 0x10, ODR = 0x14, BSRR = 0x18 };
enum { MODE_OUTPUT = 1, PINS = 16 };

bool pin_is_low(pin_t pin)
{
    const uint32_t *registers = pin.port->registers;
    return (registers[MODER / 4] >> 2 * pin.number & 3) == MODE_OUTPUT &&
           !(registers[ODR / 4] & BIT(pin.number));
}

void pin_drive(pin_t pin, bool level)
{
    const bool was = !(pin.port->held_low & BIT(pin.number));
    if (level != was) {
        pin.port->held_low ^= BIT(pin.number);
        exti_edge(pin.port->exti, pin.port->number, pin.number, level);
    }
}

static uint32_t read_register(void *self, uint32_t offset)
{
    gpio_t *port = self;
    if (offset != IDR) {
        return port->registers[offset / 4];
    }
    uint32_t low = port->held_low;
    for (int number = 0; number < PINS; number++) {
        low |= (uint32_t)pin_is_low((pin_t){port, number}) << number;
    }
    return ~low & 0xFFFF;
}

static void write_register(void *self, write_t write)
{
    gpio_t *port = self;
    if (write.offset == BSRR) {
        uint32_t *output = &port->registers[ODR / 4];
        *output = (*output & ~(write.value >> PINS)) | (write.value & 0xFFFF);
    } else {
        apply(&port->registers[write.offset / 4], write);
    }
    port->changed(port->listener);
}

void gpio_init(gpio_t *port, bus_t *bus, int number, exti_t *exti, void (*changed)(void *listener),
               void *listener)
{
    *port = (gpio_t){.number = number, .exti = exti, .changed = changed, .listener = listener};
    bus_attach(bus, GPIOA + (uint32_t)number * PERIPHERAL_SIZE,
               (peripheral_t){read_register, write_register, port});
}
