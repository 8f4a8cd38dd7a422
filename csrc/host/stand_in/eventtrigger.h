#pragma once

#include <stdint.h>

typedef struct {
    const char *name;
    const char *declaration; /* "type, name, type, name, ..." */
    uint8_t count;
    void *payload;
    uint8_t payloadSize;
} eventtrigger;

/* Every variable of our events has four bytes. As in the firmware, six do not compile. */
#define ELEVENTH(a, b, c, d, e, f, g, h, i, j, chosen, ...) chosen
#define PAIRS(...) ELEVENTH(__VA_ARGS__, 5, odd, 4, odd, 3, odd, 2, odd, 1, odd, none)
#define EVENTTRIGGER(name, ...)                                                                \
    static uint32_t payload_##name[PAIRS(__VA_ARGS__)];                                        \
    static const eventtrigger eventTrigger_##name = {#name, #__VA_ARGS__, PAIRS(__VA_ARGS__), \
                                                     payload_##name, sizeof payload_##name};

void eventTrigger(const eventtrigger *event);
