#include "idle.h"

#include <stddef.h>
#include <string.h>

#define PWR 0x40007000u
#define ADC 0x40012000u
#define FLASH_INTERFACE 0x40023C00u
#define ITM 0xE0000000u
#define DWT 0xE0001000u
#define DBGMCU 0xE0042000u

enum { ADC_SR = 0x00, ADC_SPACING = 0x100, ADC_SR_EOC = BIT(1) };
enum { OTG_GRSTCTL = 0x10, OTG_PAGES = 4 };
#define OTG_GRSTCTL_AHBIDL 0x80000000u

/* Every conversion is done, and reads 0. */
static uint32_t read_adc(void *self, uint32_t offset)
{
    return offset % ADC_SPACING == ADC_SR ? ADC_SR_EOC : ((uint32_t *)self)[offset / 4];
}

/* No cable is plugged in, and every reset is over at once. */
static uint32_t read_usb(void *self, uint32_t offset)
{
    return offset == OTG_GRSTCTL ? OTG_GRSTCTL_AHBIDL : ((uint32_t *)self)[offset / 4];
}

static void keep(void *self, write_t write) { apply((uint32_t *)self + write.offset / 4, write); }

void idle_init(idle_t *idle, bus_t *bus)
{
    static const uint32_t PLAIN[] = {PWR, FLASH_INTERFACE, ITM, DWT, DBGMCU};
    memset(idle, 0, sizeof *idle);
    int used = 0;
    for (size_t i = 0; i < sizeof PLAIN / sizeof *PLAIN; i++) {
        bus_attach_plain(bus, PLAIN[i], idle->pages[used++]);
    }
    bus_attach(bus, ADC, (peripheral_t){read_adc, keep, idle->pages[used++]});
    bus_attach(bus, USB_START, (peripheral_t){read_usb, keep, idle->pages[used++]});
    for (uint32_t page = 1; page < OTG_PAGES; page++) {
        bus_attach_plain(bus, USB_START + page * PERIPHERAL_SIZE, idle->pages[used++]);
    }
}
