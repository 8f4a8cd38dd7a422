#include "services.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "app_channel.h"
#include "debug.h"
#include "estimator.h"
#include "estimator_kalman.h"
#include "eventtrigger.h"
#include "log.h"
#include "motors.h"
#include "param.h"
#include "power_distribution.h"
#include "supervisor.h"
#include "task.h"
#include "worker.h"

bool resetEstimation;
static cfuwb_services_t *attached;

/* These two return the index to fill or to read, or -1. */
static int push(cfuwb_ring_t *ring, uint32_t capacity)
{
    return ring->count < capacity ? (int)((ring->first + ring->count++) % capacity) : -1;
}

static int pop(cfuwb_ring_t *ring, uint32_t capacity)
{
    if (ring->count == 0) {
        return -1;
    }
    const uint32_t index = ring->first;
    *ring = (cfuwb_ring_t){(index + 1) % capacity, ring->count - 1};
    return (int)index;
}

void cfuwb_services_attach(cfuwb_services_t *services) { attached = services; }
cfuwb_services_t *cfuwb_services_attached(void) { return attached; }

bool cfuwb_services_measure(cfuwb_services_t *services, const void *measurement, size_t size)
{
    if (size > sizeof services->measurements[0]) {
        return false;
    }
    const int index = push(&services->measurement_ring, CFUWB_MEASUREMENT_QUEUE);
    if (index >= 0) {
        memset(services->measurements[index], 0, sizeof services->measurements[0]);
        memcpy(services->measurements[index], measurement, size);
    }
    return index >= 0;
}

bool cfuwb_services_receive(cfuwb_services_t *services, const uint8_t *packet, size_t length)
{
    if (length > CFUWB_PACKET_BYTES) {
        return false;
    }
    const int index = push(&services->packet_ring, CFUWB_PACKET_QUEUE);
    if (index >= 0) {
        services->packets[index].length = (uint8_t)length;
        memcpy(services->packets[index].bytes, packet, length);
    }
    return index >= 0;
}

const cfuwb_raised_event_t *cfuwb_services_next_event(cfuwb_services_t *services)
{
    const int index = pop(&services->event_ring, CFUWB_EVENT_QUEUE);
    return index >= 0 ? &services->events[index] : NULL;
}

/* What the glue calls. */

uint32_t xTaskGetTickCount(void) { return attached->now; }

bool estimatorDequeue(measurement_t *measurement)
{
    const int index = pop(&attached->measurement_ring, CFUWB_MEASUREMENT_QUEUE);
    if (index >= 0) {
        memcpy(measurement, attached->measurements[index], sizeof *measurement);
    }
    return index >= 0;
}

size_t appchannelReceiveDataPacket(void *buffer, size_t capacity, int wait_ms)
{
    (void)wait_ms;
    const int index = pop(&attached->packet_ring, CFUWB_PACKET_QUEUE);
    if (index < 0) {
        return 0;
    }
    const cfuwb_firmware_packet_t *packet = &attached->packets[index];
    const size_t length = packet->length < capacity ? packet->length : capacity;
    memcpy(buffer, packet->bytes, length);
    return length;
}

void eventTrigger(const eventtrigger *trigger)
{
    const int index = push(&attached->event_ring, CFUWB_EVENT_QUEUE);
    if (index >= 0) {
        cfuwb_raised_event_t *event = &attached->events[index];
        *event = (cfuwb_raised_event_t){.trigger = trigger, .ms = attached->now};
        memcpy(event->payload, trigger->payload, trigger->payloadSize);
    }
}

bool supervisorIsFlying(void) { return attached->flying; }
uint16_t motorsGetRatio(uint32_t motor) { return attached->motors[motor]; }
int powerDistributionMotorType(uint32_t motor) { return motor < NBR_OF_MOTORS; }
uint32_t powerDistributionGetIdleThrust(void) { return 0; }

int workerSchedule(void (*job)(void *), void *argument)
{
    job(argument);
    return 0;
}

void printToConsole(const char *format, ...)
{
    const size_t used = strlen(attached->console);
    va_list values;
    va_start(values, format);
    vsnprintf(attached->console + used, sizeof attached->console - used, format, values);
    va_end(values);
}

void estimatorKalman(state_t *state, stabilizerStep_t step)
{
    (void)step;
    memcpy(state, attached->stock.state, sizeof *state);
    attached->stock.woken = true;
}

static uint16_t find(const char *const *names, const char *name)
{
    for (uint16_t i = 0; names[i]; i++) {
        if (strcmp(names[i], name) == 0) {
            return i;
        }
    }
    return UINT16_MAX;
}

logVarId_t logGetVarId(const char *group, const char *name)
{
    static const char *const names[] = {
#define CFUWB_STOCK_LOG(member, name, ...) #name,
#include "../../module/variables.def"
        NULL};
    (void)group;
    return find(names, name);
}

void *logGetAddress(logVarId_t id) { return &attached->stock.logs[id]; }

paramVarId_t paramGetVarId(const char *group, const char *name)
{
    static const char *const names[] = {
        "initialX",      "initialY",  "initialZ",      "initialYaw",
        "maxPos",        "maxVel",    "flowdeckPos_x", "flowdeckPos_y",
        "flowdeckPos_z", "estimator", "bcLoco",        "bcFlow2",
        "bcLighthouse4", NULL};
    (void)group;
    return (paramVarId_t){.id = find(names, name)};
}

float paramGetFloat(paramVarId_t variable) { return attached->stock.parameters[variable.id]; }
unsigned paramGetUint(paramVarId_t variable) { return (unsigned)paramGetFloat(variable); }

void paramSetFloat(paramVarId_t variable, float value)
{
    attached->stock.parameters[variable.id] = value;
}
