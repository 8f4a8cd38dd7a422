#include "vl53l1x.h"

#include <math.h>
#include <stddef.h>

enum { FIRST_ADDRESS = 0x29, POINTER_BYTES = 2 };
enum { DEVICE_ADDRESS = 0x01, TIO_STATUS = 0x31, MODE_START = 0x87, RANGE = 0x96 };
enum { OSC_CALIBRATE = 0xDF, START = 0x40, NOT_READY = BIT(0) };

/* With it the driver gets the 23 or 24 ranges a second of real logs. */
#define MEASURING_TIME MILLISECONDS(34)
static const float COUNTS_A_METRE =
    1000.0f * 2048.0f / 2011.0f;         /* the driver takes this gain off */
static const float NOTHING_SEEN = 8.19f; /* m */

static void finish(void *self)
{
    vl53l1x_t *chip = self;
    const float seen = cfuwb_flow_deck_distance(chip->view->deck, chip->view->body, chip->turn++);
    const long counts = lrintf(fminf(seen, NOTHING_SEEN) * COUNTS_A_METRE);
    chip->registers[RANGE] = (uint8_t)(counts >> 8);
    chip->registers[RANGE + 1] = (uint8_t)counts;
    chip->registers[TIO_STATUS] = 0;
}

static bool start(void *self)
{
    ((vl53l1x_t *)self)->pointer_bytes = 0;
    return true;
}

static void write_byte(void *self, uint8_t byte)
{
    vl53l1x_t *chip = self;
    if (chip->pointer_bytes < POINTER_BYTES) {
        chip->pointer_bytes++;
        chip->pointer = (uint16_t)(chip->pointer << 8 | byte);
        return;
    }
    const int at = chip->pointer++;
    if (at < VL53L1X_KEPT && at != TIO_STATUS) {
        chip->registers[at] = byte;
    }
    if (at == DEVICE_ADDRESS) {
        chip->on_bus->address = byte & 0x7F;
    } else if (at == MODE_START) {
        chip->registers[TIO_STATUS] = NOT_READY;
        alarm_at(chip->ready, byte & START ? alarm_now(chip->ready) + MEASURING_TIME : NEVER);
    }
}

static uint8_t read_byte(void *self)
{
    vl53l1x_t *chip = self;
    const int at = chip->pointer++;
    return at < VL53L1X_KEPT ? chip->registers[at] : 0;
}

void vl53l1x_init(vl53l1x_t *chip, i2c_t *bus, const view_t *view)
{
    *chip = (vl53l1x_t){
        .registers =
            {[DEVICE_ADDRESS] = FIRST_ADDRESS, [TIO_STATUS] = NOT_READY, [OSC_CALIBRATE] = 40},
        .view = view,
        .ready = timeline_new_alarm(bus->alarm.timeline, finish, chip)};
    chip->on_bus =
        i2c_attach(bus, (i2c_chip_t){FIRST_ADDRESS, start, write_byte, read_byte, NULL, chip});
}
