/* The little of the firmware that the glue calls: its clock and its queues. */
#ifndef CFUWB_HOST_SERVICES_H
#define CFUWB_HOST_SERVICES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    CFUWB_MEASUREMENT_QUEUE = 20,
    CFUWB_MEASUREMENT_WORDS = 12,
    CFUWB_PACKET_QUEUE = 10,
    CFUWB_PACKET_BYTES = 30,
    CFUWB_EVENT_QUEUE = 256,
    CFUWB_EVENT_BYTES = 20
};

typedef struct {
    uint8_t length;
    uint8_t bytes[CFUWB_PACKET_BYTES];
} cfuwb_firmware_packet_t;

typedef struct {
    uint32_t first, count;
} cfuwb_ring_t;

typedef struct {
    const void *trigger; /* the eventtrigger that was raised */
    uint32_t ms;
    uint8_t payload[CFUWB_EVENT_BYTES];
} cfuwb_raised_event_t;

typedef struct {
    uint32_t now; /* ms */
    cfuwb_ring_t measurement_ring, packet_ring, event_ring;
    uint32_t measurements[CFUWB_MEASUREMENT_QUEUE][CFUWB_MEASUREMENT_WORDS];
    cfuwb_firmware_packet_t packets[CFUWB_PACKET_QUEUE];
    cfuwb_raised_event_t events[CFUWB_EVENT_QUEUE];
} cfuwb_services_t;

/* The firmware's functions take no instance. From now on they serve this one. */
void cfuwb_services_attach(cfuwb_services_t *services);

/* These return false if the queue is full, or the entry too long for it. */
bool cfuwb_services_measure(cfuwb_services_t *services, const void *measurement, size_t size);
bool cfuwb_services_receive(cfuwb_services_t *services, const uint8_t *packet, size_t length);

/* The oldest event, or NULL. It lasts until the glue next runs. */
const cfuwb_raised_event_t *cfuwb_services_next_event(cfuwb_services_t *services);

#endif
