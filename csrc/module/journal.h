/* A numbered record of all that goes into the estimator, from which a flight replays bit for bit.
 * events.def lists the events, and host/journal_replay.h reads them. */
#ifndef CFUWB_JOURNAL_H
#define CFUWB_JOURNAL_H

#include "../estimator/estimator.h"

typedef enum {
#define CFUWB_EVENT(kind, ...) CFUWB_EVENT_##kind,
#include "events.def"
#undef CFUWB_EVENT
    CFUWB_EVENT_KINDS
} cfuwb_event_kind_t;

enum { CFUWB_EVENT_WORDS = 4 };

/* Its first bytes are the payload that events.def declares. */
typedef struct {
    uint32_t seq;
    uint32_t words[CFUWB_EVENT_WORDS];
} cfuwb_event_t;

/* Where events go. Callers pass NULL while nothing is recorded. */
typedef void (*cfuwb_sink_t)(cfuwb_event_kind_t kind, const cfuwb_event_t *event);

typedef struct {
    uint32_t events; /* written so far */
} cfuwb_journal_t;

/* One event of `count` four-byte words. */
void cfuwb_journal_write(cfuwb_journal_t *journal, cfuwb_sink_t sink, cfuwb_event_kind_t kind,
                         const void *words, int count);

void cfuwb_journal_configure(cfuwb_journal_t *journal, cfuwb_sink_t sink,
                             const cfuwb_settings_t *settings, bool reset);

#endif
