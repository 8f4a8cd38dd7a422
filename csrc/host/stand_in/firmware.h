/* The firmware module on the host: the real glue, with the little of the firmware that it calls.
 * Instances are independent, and different threads may drive different ones. Once booted, one
 * must stay where it is. */
#ifndef CFUWB_HOST_FIRMWARE_H
#define CFUWB_HOST_FIRMWARE_H

#include "../../module/module.h"
#include "setpoints.h"

/* The firmware's state_t. */
typedef struct {
    cfuwb_vec3_t euler; /* deg: roll, negated pitch, yaw */
    cfuwb_quat_t attitude;
    cfuwb_vec3_t position;     /* m, world */
    cfuwb_vec3_t velocity;     /* m/s, world */
    cfuwb_vec3_t acceleration; /* g, world, with 1 taken off z */
} cfuwb_firmware_state_t;

typedef struct {
    uint32_t ms;
    uint16_t id; /* of its declaration */
    uint16_t size;
    uint8_t payload[CFUWB_EVENT_BYTES];
} cfuwb_firmware_event_t;

typedef struct {
    cfuwb_firmware_state_t state;
    cfuwb_module_t module;
    uint8_t stock_reset; /* the stock filter's kalman.resetEstimation */
    float raw_state[20]; /* state_t as the glue wrote it */
    cfuwb_services_t services;
    /* The rest is private. */
    cfuwb_parameters_t wanted;
    uint8_t glue[1408];
    uint32_t step;
} cfuwb_firmware_t;

/* Power on: default parameters, then Init. `decks` has the bits CFUWB_*_DECK. */
void cfuwb_firmware_boot(cfuwb_firmware_t *firmware, unsigned decks);

/* Init again, as after this write to stabilizer.estimator. */
void cfuwb_firmware_init(cfuwb_firmware_t *firmware, uint8_t estimator);

/* One call of the stabilizer's 1 kHz loop. */
void cfuwb_firmware_update(cfuwb_firmware_t *firmware, uint32_t now_ms);

/* These enqueue in the firmware's units, and return false if the queue is full. */
bool cfuwb_firmware_acc(cfuwb_firmware_t *firmware, cfuwb_vec3_t g);
bool cfuwb_firmware_gyro(cfuwb_firmware_t *firmware, cfuwb_vec3_t degrees_per_second);
bool cfuwb_firmware_distance(cfuwb_firmware_t *firmware, uint8_t id, cfuwb_vec3_t anchor,
                             float distance);
bool cfuwb_firmware_tdoa(cfuwb_firmware_t *firmware, uint8_t id_a, cfuwb_vec3_t anchor_a,
                         uint8_t id_b, cfuwb_vec3_t anchor_b, float difference);
bool cfuwb_firmware_tof(cfuwb_firmware_t *firmware, float distance);
bool cfuwb_firmware_flow(cfuwb_firmware_t *firmware, float dx, float dy, float dt);
bool cfuwb_firmware_position(cfuwb_firmware_t *firmware, cfuwb_vec3_t position, float sd);
bool cfuwb_firmware_pose(cfuwb_firmware_t *firmware, cfuwb_vec3_t position, float position_sd,
                         cfuwb_quat_t attitude, float attitude_sd);
bool cfuwb_firmware_height(cfuwb_firmware_t *firmware, float z, float sd);
bool cfuwb_firmware_barometer(cfuwb_firmware_t *firmware, float above_sea);
bool cfuwb_firmware_other(cfuwb_firmware_t *firmware, uint8_t measurement_type);
bool cfuwb_firmware_raw(cfuwb_firmware_t *firmware, const void *measurement, size_t size);
bool cfuwb_firmware_packet(cfuwb_firmware_t *firmware, const uint8_t *data, size_t length);

/* Takes the oldest uSD event. Those that find the queue full are lost, as on a card. */
bool cfuwb_firmware_next_event(cfuwb_firmware_t *firmware, cfuwb_firmware_event_t *event);

typedef struct {
    const char *name;
    int count;
    char names[5][16];
    char codes[5]; /* the letters of Python's struct, which the card's header uses too */
} cfuwb_event_declaration_t;

/* False past the last id. */
bool cfuwb_firmware_event_declaration(unsigned id, cfuwb_event_declaration_t *declaration);

enum { CFUWB_LOG_VARIABLE, CFUWB_PARAMETER };

/* An entry of the tables that the glue registers. After those come the stock filter's that it uses.
 */
typedef struct {
    const char *group, *name;
    uint8_t type; /* the byte that the firmware's table of contents gives */
    uint8_t persistent, size;
} cfuwb_registered_t;

/* Past the last index these return false or 0. Reading returns the value's size. */
bool cfuwb_firmware_variable(int kind, unsigned index, cfuwb_registered_t *variable);
size_t cfuwb_firmware_read(const cfuwb_firmware_t *firmware, int kind, unsigned index, void *value);
bool cfuwb_firmware_write(cfuwb_firmware_t *firmware, unsigned index, const void *value);

#endif
