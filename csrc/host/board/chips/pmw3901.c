#include "pmw3901.h"

#include <string.h>

#include "register_chip.h"

enum { PRODUCT_ID = 0x00, MOTION_BURST = 0x16, INVERSE_PRODUCT_ID = 0x5F, PMW3901_ID = 0x49 };
enum { RUNNING = 0x30, MOVED = BIT(7) };
enum { DELTA_X = 2, DELTA_Y = 4, QUALITY = 6, USUAL_QUALITY = 100 }; /* in a burst */

static void look(pmw3901_t *chip)
{
    const float dt = (float)(chip->timeline->now - chip->read_at) * 1e-12f;
    const cfuwb_deck_reading_t seen =
        cfuwb_flow_deck_flow(chip->view->deck, chip->view->body, chip->turn++, dt);
    chip->read_at = chip->timeline->now;
    chip->answer[0] = RUNNING | (seen.has_flow ? MOVED : 0);
    put_bytes(&chip->answer[DELTA_X], sensor_counts(seen.dy, -1.0f), 2);
    put_bytes(&chip->answer[DELTA_Y], sensor_counts(seen.dx, -1.0f), 2);
    chip->answer[QUALITY] = USUAL_QUALITY;
}

/* The first byte names a register. Writes, which only tune the real chip, are ignored. */
static uint8_t exchange(void *self, uint8_t byte)
{
    pmw3901_t *chip = self;
    const uint32_t at = chip->exchanged++;
    if (at) {
        return at <= PMW3901_BURST ? chip->answer[at - 1] : 0;
    }
    memset(chip->answer, 0, sizeof chip->answer);
    if (byte == MOTION_BURST) {
        look(chip);
    } else if (byte == PRODUCT_ID || byte == INVERSE_PRODUCT_ID) {
        chip->answer[0] = byte == PRODUCT_ID ? PMW3901_ID : 0xFF - PMW3901_ID;
    }
    return 0;
}

static void deselect(void *self) { ((pmw3901_t *)self)->exchanged = 0; }

void pmw3901_init(pmw3901_t *chip, spi_t *bus, pin_t select, const view_t *view)
{
    const timeline_t *timeline = bus->done.timeline;
    *chip = (pmw3901_t){.view = view, .timeline = timeline, .read_at = timeline->now};
    spi_attach(bus, (spi_chip_t){select, exchange, deselect, chip, false});
}
