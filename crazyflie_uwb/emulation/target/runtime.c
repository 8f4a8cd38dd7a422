/* What the module needs of the firmware and of its C library, so that it links alone. */
#include <stdbool.h>
#include <string.h>

#include "log.h"
#include "param.h"
#include "supervisor.h"

/* The stock filter is idle, and there is no deck. */
bool resetEstimation;
static float stockLog;

bool supervisorIsFlying(void) { return false; }
logVarId_t logGetVarId(const char *group, const char *name) { return (void)group, (void)name, 0; }
void *logGetAddress(logVarId_t id) { return (void)id, &stockLog; }
float paramGetFloat(paramVarId_t variable) { return (void)variable, 0.0f; }
unsigned paramGetUint(paramVarId_t variable) { return (void)variable, 0; }
void paramSetFloat(paramVarId_t variable, float value) { (void)variable, (void)value; }

paramVarId_t paramGetVarId(const char *group, const char *name)
{
    return (void)group, (void)name, (paramVarId_t){UINT16_MAX, UINT16_MAX};
}

/* The emulator replaces these, as it does in a real image. */
#define REPLACED(name) \
    void name(void) { __asm__ volatile("udf #0\n udf #0"); }
REPLACED(estimatorDequeue)
REPLACED(appchannelReceiveDataPacket)
REPLACED(xTaskGetTickCount)
REPLACED(eventTrigger)

/* No flight of `cfuwb verify` is in shadow mode. */
REPLACED(estimatorKalman)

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
