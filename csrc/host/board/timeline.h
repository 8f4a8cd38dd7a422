/* A board's time, and the alarms by which its parts act later. */
#ifndef CFUWB_BOARD_TIMELINE_H
#define CFUWB_BOARD_TIMELINE_H

#include "stop.h"

/* Picoseconds, in which light travels 0.3 mm. All boards and radios count from the same start. */
typedef uint64_t ps_t;

#define NEVER UINT64_MAX
#define MICROSECONDS(count) ((ps_t)(count)*1000000u)
#define MILLISECONDS(count) (MICROSECONDS(count) * 1000u)
/* Of the processor's 168 MHz. The buses and timers run at whole fractions of that. */
#define CYCLES(count) ((ps_t)(count)*125000u / 21u)

enum { MOST_ALARMS = 24 };

typedef struct {
    ps_t now;
    ps_t attention; /* the processor need look at nothing before this */
    ps_t next;      /* no alarm is due before this */
    cfuwb_stop_t stop;
    int count;
    ps_t due[MOST_ALARMS];
    void (*ring[MOST_ALARMS])(void *owner);
    void *owner[MOST_ALARMS];
} timeline_t;

typedef struct {
    timeline_t *timeline;
    int index;
} alarm_t;

alarm_t timeline_new_alarm(timeline_t *timeline, void (*ring)(void *owner), void *owner);

/* Rings every alarm that is due, the earliest first. Each sees the time for which it was set. */
void timeline_ring(timeline_t *timeline);

/* Stops the board before its next basic block. The first cause is kept. */
void timeline_stop(timeline_t *timeline, cfuwb_stop_cause_t cause, uint32_t address);

static inline void alarm_at(alarm_t alarm, ps_t due)
{
    alarm.timeline->due[alarm.index] = due;
    if (due < alarm.timeline->next) {
        alarm.timeline->next = due;
    }
    if (due < alarm.timeline->attention) {
        alarm.timeline->attention = due;
    }
}

static inline ps_t alarm_now(alarm_t alarm) { return alarm.timeline->now; }
static inline ps_t alarm_due(alarm_t alarm) { return alarm.timeline->due[alarm.index]; }
static inline void alarm_in(alarm_t alarm, ps_t delay)
{
    alarm_at(alarm, alarm_now(alarm) + delay);
}
static inline void alarm_cancel(alarm_t alarm) { alarm_at(alarm, NEVER); }

#endif
