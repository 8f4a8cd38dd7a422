/* The little of the firmware that the glue calls: its clock, its queues, and what it finds
 * of the rest by name. */
#ifndef CFUWB_HOST_SERVICES_H
#define CFUWB_HOST_SERVICES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "../../filter/types.h"

enum {
    CFUWB_MEASUREMENT_QUEUE = 20,
    CFUWB_MEASUREMENT_WORDS = 12,
    CFUWB_PACKET_QUEUE = 10,
    CFUWB_PACKET_BYTES = 30,
    CFUWB_EVENT_QUEUE = 256,
    CFUWB_EVENT_BYTES = 20,
    CFUWB_CONSOLE_BYTES = 256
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

/* The parameters that the glue looks up. */
enum {
    CFUWB_STOCK_INITIAL_X,
    CFUWB_STOCK_INITIAL_Y,
    CFUWB_STOCK_INITIAL_Z,
    CFUWB_STOCK_INITIAL_YAW,
    CFUWB_STOCK_MAX_POS,
    CFUWB_STOCK_MAX_VEL,
    CFUWB_STOCK_FLOW_POS_X,
    CFUWB_STOCK_FLOW_POS_Y,
    CFUWB_STOCK_FLOW_POS_Z,
    CFUWB_STOCK_ESTIMATOR,
    CFUWB_STOCK_LOCO_DECK,
    CFUWB_STOCK_FLOW_DECK,
    CFUWB_STOCK_LIGHTHOUSE_DECK,
    CFUWB_STOCK_PARAMETERS
};

/* The stock filter has no stand-in that estimates. In its place ours is repeated, `offset` away. */
typedef struct {
    float parameters[CFUWB_STOCK_PARAMETERS];
    float logs[32];                /* kalman.*, in the order of variables.def */
    cfuwb_vec3_t offset;           /* m */
    uint32_t measurements, resets; /* that it has taken */
    uint8_t without_flag;          /* it drains the firmware's queue, as in a build without it */
    uint8_t woken;
    float state[20]; /* state_t */
} cfuwb_stock_t;

typedef struct {
    uint32_t setpoint[32]; /* setpoint_t, whose first word is the time at which it was given */
    uint32_t priority;
    uint32_t planning; /* the high-level commander has a path; the glue can end that */
} cfuwb_commander_t;

typedef struct {
    cfuwb_quat_t attitude;
    float height, climb; /* m, m/s */
    uint8_t has_ranger;
} cfuwb_complementary_t;

typedef struct {
    uint32_t now;       /* ms */
    uint8_t flying;     /* as the supervisor sees it */
    uint16_t motors[4]; /* of 65,535 */
    cfuwb_commander_t commander;
    char console[CFUWB_CONSOLE_BYTES]; /* what was printed since its reader last emptied it */
    cfuwb_complementary_t complementary;
    cfuwb_stock_t stock;
    cfuwb_ring_t measurement_ring, packet_ring, event_ring;
    uint32_t measurements[CFUWB_MEASUREMENT_QUEUE][CFUWB_MEASUREMENT_WORDS];
    cfuwb_firmware_packet_t packets[CFUWB_PACKET_QUEUE];
    cfuwb_raised_event_t events[CFUWB_EVENT_QUEUE];
} cfuwb_services_t;

/* The firmware's functions take no instance. From now on they serve this one. */
void cfuwb_services_attach(cfuwb_services_t *services);
cfuwb_services_t *cfuwb_services_attached(void);

/* These return false if the queue is full, or the entry too long for it. */
bool cfuwb_services_measure(cfuwb_services_t *services, const void *measurement, size_t size);
bool cfuwb_services_receive(cfuwb_services_t *services, const uint8_t *packet, size_t length);

/* The oldest event, or NULL. It lasts until the glue next runs. */
const cfuwb_raised_event_t *cfuwb_services_next_event(cfuwb_services_t *services);

#endif
