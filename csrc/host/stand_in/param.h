#pragma once

#include <stdint.h>

#include "table.h"

enum {
    PARAM_FLOAT = 0x06,
    PARAM_UINT8 = 0x08,
    PARAM_UINT16 = 0x09,
    PARAM_UINT32 = 0x0A,
    PARAM_EXTENDED = 0x10,
    PARAM_GROUP = 0x80,
    PARAM_PERSISTENT = 0x100
};

typedef struct {
    uint8_t type, persistent;
    const char *name;
    void *address;
    void (*callback)(void);
    void *unused;
} param_entry_t;

#define PARAM_ADD_WITH_CALLBACK(type, name, address, callback) \
    {((type) & 0xFF) | ((type) >> 8) * PARAM_EXTENDED, (type) >> 8, #name, address, callback, 0},
#define PARAM_GROUP_START(group)                                        \
    static const param_entry_t params_##group[] IN_TABLE(".param") = { \
        PARAM_ADD_WITH_CALLBACK(PARAM_GROUP | 1, group, 0, 0)
#define PARAM_GROUP_STOP(group) PARAM_ADD_WITH_CALLBACK(PARAM_GROUP, stop_##group, 0, 0)};

typedef struct {
    uint16_t id, index;
} paramVarId_t;

#define PARAM_VARID_IS_VALID(variable) ((variable).id != UINT16_MAX)

paramVarId_t paramGetVarId(const char *group, const char *name);
float paramGetFloat(paramVarId_t variable);
unsigned paramGetUint(paramVarId_t variable);
void paramSetFloat(paramVarId_t variable, float value);
