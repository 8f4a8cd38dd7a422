#include "watchdog.h"

#define IWDG 0x40003000u
enum { KR = 0x00, PR = 0x04, RLR = 0x08 };
enum { KEY_FEED = 0xAAAA, KEY_START = 0xCCCC };

#define SHORTEST_COUNT MICROSECONDS(125) /* four periods of its own 32 kHz clock */

static void bite(void *self)
{
    timeline_stop(((watchdog_t *)self)->bite.timeline, CFUWB_STOP_WATCHDOG, 0);
}

static uint32_t read_register(void *self, uint32_t offset)
{
    const watchdog_t *watchdog = self;
    return offset == PR ? watchdog->prescaler : offset == RLR ? watchdog->reload : 0;
}

static void write_register(void *self, write_t write)
{
    watchdog_t *watchdog = self;
    if (write.offset == PR) {
        watchdog->prescaler = write.value & 0x7;
    } else if (write.offset == RLR) {
        watchdog->reload = write.value & 0xFFF;
    } else if (write.offset == KR &&
               (write.value == KEY_START || (write.value == KEY_FEED && watchdog->started))) {
        watchdog->started = true;
        alarm_in(watchdog->bite, (SHORTEST_COUNT << watchdog->prescaler) * watchdog->reload);
    }
}

void watchdog_init(watchdog_t *watchdog, bus_t *bus)
{
    *watchdog = (watchdog_t){0, 0xFFF, false, timeline_new_alarm(bus->timeline, bite, watchdog)};
    bus_attach(bus, IWDG, (peripheral_t){read_register, write_register, watchdog});
}
