#include "nrf51.h"

#include <string.h>

enum { FIRST_START = 0xBC, SECOND_START = 0xCF, TYPE = 2, LENGTH = 3 };
enum {
    RADIO_RAW = 0x00,
    RADIO_CHANNEL = 0x01,
    RADIO_DATARATE = 0x02,
    RADIO_RSSI = 0x04,
    RADIO_ADDRESS = 0x05,
    RADIO_POWER = 0x07,
    RADIO_READY = 0x0B,
    PM_BATTERY_STATE = 0x13,
    PM_BATTERY_AUTOUPDATE = 0x14,
    OW_SCAN = 0x20,
    OW_GETINFO = 0x21,
    OW_READ = 0x22,
    OW_WRITE = 0x23,
    SYS_NRF_VERSION = 0x30
};
enum { OW_REQUEST = 3, OW_READ_SIZE = 29, OW_FAMILY = 0x0D, OW_FAILED = 0xFF };
enum { NULL_PACKET = 0xFF, SIGNAL = 40 /* -dBm */ };
enum { REPORT_PERIOD = 10, RADIO_ON_UNASKED = 3000 }; /* ms */

static uint16_t sums(const uint8_t *frame)
{
    uint8_t first = 0, second = 0;
    for (int i = TYPE; i < SYSLINK_HEADER + frame[LENGTH]; i++) {
        first = (uint8_t)(first + frame[i]);
        second = (uint8_t)(second + first);
    }
    return (uint16_t)(second << 8 | first);
}

static void say(nrf51_t *nrf, uint8_t type, const void *data, uint8_t size)
{
    uint8_t frame[sizeof nrf->frame] = {FIRST_START, SECOND_START, type, size};
    memcpy(frame + SYSLINK_HEADER, data, size);
    put_bytes(frame + SYSLINK_HEADER + size, sums(frame), SYSLINK_SUMS);
    usart_send(nrf->usart, frame, SYSLINK_HEADER + (uint32_t)size + SYSLINK_SUMS);
}

static void pass_down(cfuwb_packet_queue_t *queue, const uint8_t *data, uint8_t size)
{
    if (size && size <= CFUWB_PACKET_SIZE && queue->put - queue->taken < CFUWB_QUEUED_PACKETS) {
        cfuwb_packet_t *packet = &queue->packets[queue->put++ % CFUWB_QUEUED_PACKETS];
        packet->size = size;
        memcpy(packet->bytes, data, size);
    }
}

/* A request starts with the deck's number, and an address where it needs one. Writes fail. */
static void answer_for_deck(nrf51_t *nrf, uint8_t type, const uint8_t *request)
{
    const uint8_t deck = request[0];
    uint8_t reply[OW_REQUEST + OW_READ_SIZE] = {deck};
    if (deck >= nrf->port->deck_count || deck >= CFUWB_MOST_DECKS || type == OW_WRITE) {
        say(nrf, type, (uint8_t[]){OW_FAILED}, 1);
    } else if (type == OW_GETINFO) {
        say(nrf, type, (uint8_t[9]){deck, OW_FAMILY, deck}, 9);
    } else {
        const uint64_t address = get_bytes(request + 1, 2);
        memcpy(reply, request, OW_REQUEST);
        for (uint64_t i = 0; i < OW_READ_SIZE && address + i < CFUWB_DECK_MEMORY; i++) {
            reply[OW_REQUEST + i] = nrf->port->decks[deck][address + i];
        }
        say(nrf, type, reply, sizeof reply);
    }
}

static void obey(nrf51_t *nrf, uint8_t type, const uint8_t *data, uint8_t size)
{
    static const char VERSION[] = "emulated";
    switch (type) {
    case RADIO_RAW:
        pass_down(&nrf->port->down, data, size);
        break;
    case RADIO_READY:
        nrf->port->radio_on = true;
        say(nrf, type, data, size);
        break;
    case RADIO_CHANNEL:
    case RADIO_DATARATE:
    case RADIO_ADDRESS:
    case RADIO_POWER:
        say(nrf, type, data, size);
        break;
    case PM_BATTERY_AUTOUPDATE:
        nrf->reports_battery = true;
        break;
    case OW_SCAN:
        say(nrf, type, &nrf->port->deck_count, 1);
        break;
    case OW_GETINFO:
    case OW_READ:
    case OW_WRITE:
        answer_for_deck(nrf, type, data);
        break;
    case SYS_NRF_VERSION:
        say(nrf, type, VERSION, sizeof VERSION);
        break;
    default:
        break;
    }
}

static void hear(void *self, uint8_t byte)
{
    nrf51_t *nrf = self;
    uint8_t *frame = nrf->frame;
    const uint32_t at = nrf->received++;
    frame[at] = byte;
    if ((at == 0 && byte != FIRST_START) || (at == 1 && byte != SECOND_START) ||
        (at == LENGTH && byte > SYSLINK_MTU)) {
        nrf->received = 0;
    } else if (at > LENGTH &&
               nrf->received == SYSLINK_HEADER + (uint32_t)frame[LENGTH] + SYSLINK_SUMS) {
        nrf->received = 0;
        if (get_bytes(frame + SYSLINK_HEADER + frame[LENGTH], SYSLINK_SUMS) == sums(frame)) {
            obey(nrf, frame[TYPE], frame + SYSLINK_HEADER, frame[LENGTH]);
        }
    }
}

/* The firmware sends one packet for each that it gets, so it needs the null packets. */
static void pass_up(nrf51_t *nrf)
{
    cfuwb_packet_queue_t *queue = &nrf->port->up;
    const uint32_t period = nrf->port->poll_period;
    if (queue->taken != queue->put) {
        const cfuwb_packet_t *packet = &queue->packets[queue->taken++ % CFUWB_QUEUED_PACKETS];
        say(nrf, RADIO_RAW, packet->bytes, packet->size);
        nrf->last_poll = nrf->ticks;
    } else if (period && nrf->ticks - nrf->last_poll >= period) {
        say(nrf, RADIO_RAW, (uint8_t[]){NULL_PACKET}, 1);
        nrf->last_poll = nrf->ticks;
    }
}

static void tick(void *self)
{
    nrf51_t *nrf = self;
    cfuwb_nrf51_port_t *port = nrf->port;
    port->radio_on |= ++nrf->ticks >= RADIO_ON_UNASKED;
    if (port->radio_on) {
        pass_up(nrf);
    } else {
        port->up.taken = port->up.put;
    }
    if (nrf->reports_battery && nrf->ticks % REPORT_PERIOD == 0) {
        uint8_t state[1 + 2 * sizeof(float)] = {0}; /* flags, volts and the charging current */
        memcpy(state + 1, &port->battery, sizeof(float));
        say(nrf, PM_BATTERY_STATE, state, sizeof state);
        say(nrf, RADIO_RSSI, (uint8_t[]){SIGNAL}, 1);
    }
    alarm_in(nrf->tick, MILLISECONDS(1));
}

void nrf51_init(nrf51_t *nrf, usart_t *usart, cfuwb_nrf51_port_t *port)
{
    *nrf = (nrf51_t){port, usart, .tick = timeline_new_alarm(usart->sent.timeline, tick, nrf)};
    port->radio_on = false;
    port->up.taken = port->up.put;
    usart->hear = hear;
    usart->peer = nrf;
    alarm_in(nrf->tick, MILLISECONDS(1));
}
