#pragma once

#include <stdint.h>

#include "table.h"

enum { LOG_UINT8 = 1, LOG_UINT16 = 2, LOG_UINT32 = 3, LOG_FLOAT = 7, LOG_GROUP = 0x80 };

typedef struct {
    uint8_t type;
    const char *name;
    const void *address;
} log_entry_t;

#define LOG_ADD(type, name, address) {type, #name, address},
#define LOG_GROUP_START(group) \
    static const log_entry_t logs_##group[] IN_TABLE(".log") = {LOG_ADD(LOG_GROUP | 1, group, 0)
#define LOG_GROUP_STOP(group) LOG_ADD(LOG_GROUP, stop_##group, 0)};

typedef uint16_t logVarId_t;

#define logVarIdIsValid(id) ((id) != UINT16_MAX)

logVarId_t logGetVarId(const char *group, const char *name);
void *logGetAddress(logVarId_t id);
