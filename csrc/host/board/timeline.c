#include "timeline.h"

alarm_t timeline_new_alarm(timeline_t *timeline, void (*ring)(void *owner), void *owner)
{
    const int index = timeline->count++;
    timeline->due[index] = NEVER;
    timeline->ring[index] = ring;
    timeline->owner[index] = owner;
    return (alarm_t){timeline, index};
}

static int earliest(const timeline_t *timeline)
{
    int first = 0;
    for (int i = 1; i < timeline->count; i++) {
        first = timeline->due[i] < timeline->due[first] ? i : first;
    }
    return first;
}

void timeline_ring(timeline_t *timeline)
{
    const ps_t now = timeline->now;
    while (!timeline->stop.cause) {
        const int first = earliest(timeline);
        timeline->next = timeline->due[first];
        if (timeline->next > now) {
            break;
        }
        timeline->now = timeline->next;
        timeline->due[first] = NEVER;
        timeline->ring[first](timeline->owner[first]);
    }
    timeline->now = now;
}

void timeline_stop(timeline_t *timeline, cfuwb_stop_cause_t cause, uint32_t address)
{
    if (!timeline->stop.cause) {
        timeline->stop = (cfuwb_stop_t){cause, address};
    }
    timeline->next = timeline->attention = 0;
}
