/* What the module needs of the firmware and of its C library, so that it links alone. */
#include <stdbool.h>
#include <string.h>

#include "log.h"
#include "param.h"
#include "supervisor.h"

/* The stock filter is idle. Its names are here for the glue to find. */
bool resetEstimation;
static uint8_t estimatorType;
static float start[4];
#define CFUWB_STOCK_LOG(member, name, ...) static float name##Value;
#include "../../module/variables.def" /* from the folder of the stand-in headers */

PARAM_GROUP_START(kalman)
PARAM_ADD_WITH_CALLBACK(PARAM_UINT8, resetEstimation, &resetEstimation, 0)
PARAM_ADD_WITH_CALLBACK(PARAM_FLOAT, initialX, &start[0], 0)
PARAM_ADD_WITH_CALLBACK(PARAM_FLOAT, initialY, &start[1], 0)
PARAM_ADD_WITH_CALLBACK(PARAM_FLOAT, initialZ, &start[2], 0)
PARAM_ADD_WITH_CALLBACK(PARAM_FLOAT, initialYaw, &start[3], 0)
PARAM_GROUP_STOP(kalman)

PARAM_GROUP_START(stabilizer)
PARAM_ADD_WITH_CALLBACK(PARAM_UINT8, estimator, &estimatorType, 0)
PARAM_GROUP_STOP(stabilizer)

LOG_GROUP_START(kalman)
#define CFUWB_STOCK_LOG(member, name, ...) LOG_ADD(LOG_FLOAT, name, &name##Value)
#include "../../module/variables.def"
LOG_GROUP_STOP(kalman)

bool supervisorIsFlying(void) { return false; }

/* The emulator replaces these, as it does in a real image. */
#define REPLACED(name)                         \
    void replaced_##name(void) __asm__(#name); \
    void replaced_##name(void) { __asm__ volatile("udf #0\n udf #0"); }
REPLACED(estimatorDequeue)
REPLACED(appchannelReceiveDataPacket)
REPLACED(xTaskGetTickCount)
REPLACED(eventTrigger)
REPLACED(logGetVarId)
REPLACED(logGetAddress)
REPLACED(paramGetVarId)
REPLACED(paramGetFloat)
REPLACED(paramGetUint)
REPLACED(paramSetFloat)
REPLACED(commanderGetSetpoint)
REPLACED(commanderSetSetpoint)
REPLACED(commanderGetActivePriority)
REPLACED(commanderRelaxPriority)
REPLACED(crtpCommanderHighLevelIsStopped)
REPLACED(crtpCommanderHighLevelStop)
REPLACED(motorsGetRatio)
REPLACED(powerDistributionMotorType)
REPLACED(powerDistributionGetIdleThrust)
REPLACED(workerSchedule)

/* In every flight of `cfuwb verify` ours is in command, and the worker's jobs are not run. */
REPLACED(estimatorKalman)
REPLACED(sensfusion6UpdateQ)
REPLACED(sensfusion6GetQuaternion)
REPLACED(sensfusion6GetEulerRPY)
REPLACED(sensfusion6GetAccZWithoutGravity)
REPLACED(positionUpdateVelocity)
REPLACED(positionEstimate)
REPLACED(printToConsole)

/* The firmware's C library goes by words too, and unrolls its loops, so it is a little faster. */
typedef struct __attribute__((packed)) {
    unsigned bits;
} word_t;

void *memcpy(void *to, const void *from, size_t size)
{
    char *target = to;
    const char *source = from;
    for (; size >= 4; size -= 4, target += 4, source += 4) {
        ((word_t *)target)->bits = ((const word_t *)source)->bits;
    }
    while (size--) {
        *target++ = *source++;
    }
    return to;
}

void *memmove(void *to, const void *from, size_t size)
{
    if (to <= from) {
        return memcpy(to, from, size);
    }
    while (size--) {
        ((char *)to)[size] = ((const char *)from)[size];
    }
    return to;
}

void *memset(void *to, int value, size_t size)
{
    char *target = to;
    for (; size >= 4; size -= 4, target += 4) {
        ((word_t *)target)->bits = (unsigned char)value * 0x01010101u;
    }
    while (size--) {
        *target++ = (char)value;
    }
    return to;
}

/* The names by which clang calls them. */
#define ALIGNED_TOO(name, parameters, call) \
    void name parameters { call; }          \
    void name##4 parameters { call; }       \
    void name##8 parameters { call; }
ALIGNED_TOO(__aeabi_memcpy, (void *to, const void *from, size_t size), memcpy(to, from, size))
ALIGNED_TOO(__aeabi_memmove, (void *to, const void *from, size_t size), memmove(to, from, size))
ALIGNED_TOO(__aeabi_memset, (void *to, size_t size, int value), memset(to, value, size))
ALIGNED_TOO(__aeabi_memclr, (void *to, size_t size), memset(to, 0, size))
