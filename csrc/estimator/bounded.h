/* Members of a struct that must stay within limits, described by a table. That takes far less flash
 * than code for each of them. */
#ifndef CFUWB_BOUNDED_H
#define CFUWB_BOUNDED_H

#include <stddef.h>

#include "../filter/types.h"

/* A uint8_t, a uint16_t or a float, by its size. */
typedef struct {
    float least, most, usual;
    uint16_t offset, size;
} cfuwb_bounded_t;

#define CFUWB_BOUNDED(owner, member, type, least, most, usual) \
    {least, most, usual, offsetof(owner, member), sizeof(type)},

float cfuwb_bounded_get(const cfuwb_bounded_t *row, const void *owner);

/* False if the value is outside the limits or NaN, and then nothing changes. */
bool cfuwb_bounded_set(const cfuwb_bounded_t *row, void *owner, float value);

#endif
