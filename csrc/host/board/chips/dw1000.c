#include "dw1000.h"

#include <string.h>

enum {
    DEV_ID = 0x00,
    SYS_CFG = 0x04,
    SYS_TIME = 0x06,
    TX_FCTRL = 0x08,
    TX_BUFFER = 0x09,
    DX_TIME = 0x0A,
    RX_FWTO = 0x0C,
    SYS_CTRL = 0x0D,
    SYS_MASK = 0x0E,
    SYS_STATUS = 0x0F,
    RX_FINFO = 0x10,
    RX_BUFFER = 0x11,
    RX_FQUAL = 0x12,
    RX_TIME = 0x15,
    TX_TIME = 0x17
};
#define DW1000_ID 0xDECA0130u
enum { HEADER_WRITES = BIT(7), HEADER_HAS_OFFSET = BIT(6), HEADER_LONG_OFFSET = BIT(7) };
enum { CFG_RXWTOE = BIT(28), FCTRL_TFLEN = 0x7F, FINFO_RXPACC_SHIFT = 20, FQUAL_CIR_PWR = 6 };
enum { TXSTRT = BIT(1), TXDLYS = BIT(2), TRXOFF = BIT(6), WAIT4RESP = BIT(7), RXENAB = BIT(8) };
enum { TXFRS = BIT(7), LDEDONE = BIT(10), RXDFR = BIT(13), RXFCG = BIT(14), RXRFTO = BIT(17) };
enum { HPDWARN = BIT(27) };
enum { COARSE_BITS = 0x1FF }; /* which SYS_TIME and a set time to send lack */
/* They make a power of -77 dBm, at which the driver corrects a stamp by nothing. */
enum { PREAMBLE_SYMBOLS_HEARD = 120, IMPULSE_POWER = 837 };

#define TIMEOUT_UNIT (MICROSECONDS(1026) / 1000)

static uint64_t get(const dw1000_t *chip, int id, int size)
{
    return get_bytes(chip->registers[id], size);
}

static void update_interrupt(dw1000_t *chip)
{
    pin_drive(chip->interrupt, get(chip, SYS_STATUS, 4) & get(chip, SYS_MASK, 4));
}

static void report(dw1000_t *chip, uint32_t events)
{
    put_bytes(chip->registers[SYS_STATUS], get(chip, SYS_STATUS, 4) | events, 4);
    update_interrupt(chip);
}

static void turn_off(dw1000_t *chip)
{
    chip->state = DW1000_IDLE;
    alarm_cancel(chip->alarm);
}

static const frame_t *expected(const dw1000_t *chip)
{
    const frame_t *frame = air_next_frame(chip->air, chip->station, chip->listening_since);
    return frame && frame_end(frame) <= chip->gives_up ? frame : NULL;
}

void dw1000_listen_again(dw1000_t *chip)
{
    if (chip->state == DW1000_LISTENING) {
        const frame_t *frame = expected(chip);
        alarm_at(chip->alarm, frame ? frame_end(frame) : chip->gives_up);
    }
}

void dw1000_publish(dw1000_t *chip)
{
    if (chip->broke_off) {
        air_withdraw(chip->air, chip->station, chip->broke_off);
    }
    for (int i = 0; i < chip->outgoing_count; i++) {
        air_send(chip->air, &chip->outgoing[i]);
    }
    chip->outgoing_count = 0;
    chip->broke_off = 0;
}

static void start_listening(dw1000_t *chip)
{
    const ps_t now = alarm_now(chip->alarm), patience = get(chip, RX_FWTO, 2) * TIMEOUT_UNIT;
    chip->state = DW1000_LISTENING;
    chip->listening_since = now;
    chip->gives_up = get(chip, SYS_CFG, 4) & CFG_RXWTOE && patience ? now + patience : NEVER;
    dw1000_listen_again(chip);
}

static void receive(dw1000_t *chip, const frame_t *frame)
{
    memcpy(chip->registers[RX_BUFFER], frame->bytes, frame->size);
    put_bytes(chip->registers[RX_FINFO],
              (frame->size + FRAME_CRC) | PREAMBLE_SYMBOLS_HEARD << FINFO_RXPACC_SHIFT, 4);
    put_bytes(chip->registers[RX_FQUAL] + FQUAL_CIR_PWR, IMPULSE_POWER, 2);
    put_bytes(chip->registers[RX_TIME], air_arrival(frame, chip->station), STAMP_SIZE);
    chip->state = DW1000_IDLE;
    chip->station->deck->frames_received++;
    report(chip, LDEDONE | RXDFR | RXFCG);
}

static void finish_on_air(void *self)
{
    dw1000_t *chip = self;
    if (chip->state == DW1000_SENDING) {
        chip->state = DW1000_IDLE;
        report(chip, TXFRS);
        if (chip->listens_after_sending) {
            start_listening(chip);
        }
        return;
    }
    const frame_t *frame = expected(chip);
    if (frame && frame_end(frame) <= alarm_now(chip->alarm)) {
        receive(chip, frame);
    } else if (alarm_now(chip->alarm) >= chip->gives_up) {
        chip->state = DW1000_IDLE;
        report(chip, RXRFTO);
    } else {
        dw1000_listen_again(chip); /* the frame that it expected has collided */
    }
}

static void start_sending(dw1000_t *chip, uint64_t control)
{
    const ps_t soonest = alarm_now(chip->alarm) + PREAMBLE_TIME;
    const uint64_t asked = get(chip, DX_TIME, STAMP_SIZE) & ~(uint64_t)COARSE_BITS;
    const uint64_t stamp = control & TXDLYS ? asked : station_stamp(chip->station, soonest) + 1;
    const uint32_t length = get(chip, TX_FCTRL, 1) & FCTRL_TFLEN;
    frame_t frame = {.sender = chip->station,
                     .marker = station_time_of(chip->station, stamp, soonest),
                     .size = length > FRAME_CRC ? length - FRAME_CRC : 0};
    memcpy(frame.bytes, chip->registers[TX_BUFFER], frame.size);
    put_bytes(chip->registers[TX_TIME], stamp, STAMP_SIZE);
    turn_off(chip);
    chip->state = DW1000_SENDING;
    chip->listens_after_sending = control & WAIT4RESP;
    /* A time that has just passed comes again in 17 s. No firmware waits for that. */
    if (frame.marker - soonest > MILLISECONDS(8000)) {
        chip->station->deck->late_frames++;
        report(chip, HPDWARN);
    } else {
        chip->outgoing_count -= chip->outgoing_count == DW1000_OUTGOING;
        chip->outgoing[chip->outgoing_count++] = frame;
        alarm_at(chip->alarm, frame_end(&frame));
    }
}

static void obey(dw1000_t *chip)
{
    const uint64_t control = get(chip, SYS_CTRL, 4);
    put_bytes(chip->registers[SYS_CTRL], 0, 4);
    if (control & TRXOFF) {
        /* A frame that was set too late has no alarm, and never left. */
        if (chip->state == DW1000_SENDING && alarm_due(chip->alarm) != NEVER) {
            if (chip->outgoing_count) {
                chip->outgoing_count--;
            } else {
                chip->broke_off = alarm_now(chip->alarm);
            }
        }
        turn_off(chip);
    }
    if (control & TXSTRT) {
        start_sending(chip, control);
    } else if (control & RXENAB) {
        start_listening(chip);
    }
}

/* A header has the register, and then none, one or two bytes of an offset into it. */
static bool header_is_whole(const dw1000_t *chip)
{
    const uint8_t *header = chip->access.header;
    const uint32_t size = chip->access.header_size;
    return size == 3 || (size == 2 && !(header[1] & HEADER_LONG_OFFSET)) ||
           (size == 1 && !(header[0] & HEADER_HAS_OFFSET));
}

static uint8_t exchange(void *self, uint8_t byte)
{
    dw1000_t *chip = self;
    uint8_t *header = chip->access.header;
    if (!header_is_whole(chip)) {
        header[chip->access.header_size++] = byte;
        chip->access.offset = (header[1] & 0x7Fu) | (uint32_t)header[2] << 7;
        if (header[0] == SYS_TIME) {
            const uint64_t stamp = station_stamp(chip->station, alarm_now(chip->alarm));
            put_bytes(chip->registers[SYS_TIME], stamp & ~(uint64_t)COARSE_BITS, STAMP_SIZE);
        }
        return 0;
    }
    if (chip->access.offset >= DW1000_KEPT) {
        return 0;
    }
    const int id = header[0] % DW1000_REGISTERS;
    uint8_t *kept = &chip->registers[id][chip->access.offset++];
    if (header[0] & HEADER_WRITES && id != DEV_ID) {
        *kept = id == SYS_STATUS ? (uint8_t)(*kept & ~byte) : byte;
    }
    return *kept;
}

static void deselect(void *self)
{
    dw1000_t *chip = self;
    memset(&chip->access, 0, sizeof chip->access);
    obey(chip);
    update_interrupt(chip);
}

void dw1000_init(dw1000_t *chip, spi_t *bus, pin_t select, pin_t interrupt, station_t *station)
{
    *chip = (dw1000_t){.station = station, .interrupt = interrupt};
    chip->alarm = timeline_new_alarm(bus->done.timeline, finish_on_air, chip);
    put_bytes(chip->registers[DEV_ID], DW1000_ID, 4);
    update_interrupt(chip);
    spi_attach(bus, (spi_chip_t){select, exchange, deselect, chip, false});
}
