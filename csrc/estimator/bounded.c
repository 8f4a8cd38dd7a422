#include "bounded.h"

float cfuwb_bounded_get(const cfuwb_bounded_t *row, const void *owner)
{
    const void *member = (const char *)owner + row->offset;
    if (row->size == sizeof(float)) {
        return *(const float *)member;
    }
    return row->size == 1 ? *(const uint8_t *)member : *(const uint16_t *)member;
}

bool cfuwb_bounded_set(const cfuwb_bounded_t *row, void *owner, float value)
{
    if (!(value >= row->least && value <= row->most)) {
        return false;
    }
    void *member = (char *)owner + row->offset;
    if (row->size == sizeof(float)) {
        *(float *)member = value;
    } else if (row->size == 1) {
        *(uint8_t *)member = (uint8_t)value;
    } else {
        *(uint16_t *)member = (uint16_t)value;
    }
    return true;
}
