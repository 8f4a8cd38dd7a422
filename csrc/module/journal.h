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

/* Indices of CFUWB_EVENT_SETTING that are no setting. They are stored, so new ones go last. */
typedef enum {
    CFUWB_NOTE_MOTORS = 256, /* cfuwb_estimator_motors */
    CFUWB_NOTE_RESET_IN_FLIGHT,
    CFUWB_NOTE_HEIGHT_SD,
    CFUWB_NOTE_HEIGHT,  /* cfuwb_estimator_absolute_height, after its deviation */
    CFUWB_NOTE_FAILSAFE /* a decision: the state, plus 256 times the cause */
} cfuwb_note_t;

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

/* `index` is a row of settings.def, or a cfuwb_note_t. */
void cfuwb_journal_note(cfuwb_journal_t *journal, cfuwb_sink_t sink, uint32_t index, float value);

void cfuwb_journal_configure(cfuwb_journal_t *journal, cfuwb_sink_t sink,
                             const cfuwb_settings_t *settings, bool reset);

#endif
