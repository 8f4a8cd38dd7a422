#include "snapshot.h"

#include <stddef.h>
#include <string.h>

enum {
    PERIOD = 500, /* calls */
    EVENTS_A_CALL = 2,
    WORDS = sizeof(cfuwb_estimator_t) / 4,
    COVARIANCE = offsetof(cfuwb_estimator_t, bank.hypotheses[0].ekf.covariance) / 4,
    HYPOTHESIS_WORDS = sizeof(cfuwb_hypothesis_t) / 4,
    SLOTS = offsetof(cfuwb_estimator_t, anchors.slots) / 4,
    SLOT_WORDS = sizeof(cfuwb_anchor_t) / 4
};

typedef char snapshot_must_fit
    [WORDS - CFUWB_SNAPSHOT_SCRATCH + CFUWB_EVENT_WORDS <= CFUWB_SNAPSHOT_ROOM ? 1 : -1];

/* What is left out after a run: the start of a row of a covariance, or at last the free slots.
 * Returns its first word, and sets `end` to the one after its last. */
static int gap_after(int run, int anchors, int *end)
{
    if (run == CFUWB_SNAPSHOT_RUNS - 2) {
        *end = SLOTS + CFUWB_ANCHOR_SLOTS * SLOT_WORDS;
        return SLOTS + anchors * SLOT_WORDS;
    }
    const int hypothesis = run / (CFUWB_STATES - 1), row = run % (CFUWB_STATES - 1) + 1;
    const int first = COVARIANCE + hypothesis * HYPOTHESIS_WORDS + row * CFUWB_STATES;
    *end = first + row;
    return first;
}

int cfuwb_snapshot_run(int run, int anchors, int *end)
{
    int first = 0, unused;
    if (run > 0) {
        gap_after(run - 1, anchors, &first);
    }
    *end = run < CFUWB_SNAPSHOT_RUNS - 1 ? gap_after(run, anchors, &unused) : WORDS;
    return first;
}

int cfuwb_snapshot_length(int anchors)
{
    return WORDS - CFUWB_SNAPSHOT_SCRATCH - (CFUWB_ANCHOR_SLOTS - anchors) * SLOT_WORDS;
}

static void freeze(cfuwb_snapshot_t *snapshot, const cfuwb_estimator_t *estimator,
                   cfuwb_journal_t *journal, cfuwb_sink_t sink)
{
    const int anchors = (int)estimator->anchors.count;
    const uint32_t header[] = {sizeof *estimator, (uint32_t)anchors};
    cfuwb_journal_write(journal, sink, CFUWB_EVENT_SNAPSHOT, header, 2);
    int frozen = 0;
    for (int run = 0, end; run < CFUWB_SNAPSHOT_RUNS; run++) {
        for (int word = cfuwb_snapshot_run(run, anchors, &end); word < end; word++) {
            memcpy(&snapshot->words[frozen++], (const char *)estimator + 4 * word, 4);
        }
    }
    snapshot->frozen = (uint16_t)frozen;
    snapshot->sent = 0;
    while (frozen % CFUWB_EVENT_WORDS) {
        snapshot->words[frozen++] = 0;
    }
}

void cfuwb_snapshot_advance(cfuwb_snapshot_t *snapshot, const cfuwb_estimator_t *estimator,
                            cfuwb_journal_t *journal, cfuwb_sink_t sink)
{
    if (snapshot->wait == 0) {
        freeze(snapshot, estimator, journal, sink);
        snapshot->wait = PERIOD;
    } else {
        for (int i = 0; i < EVENTS_A_CALL && snapshot->sent < snapshot->frozen; i++) {
            const uint32_t *next = &snapshot->words[snapshot->sent];
            cfuwb_journal_write(journal, sink, CFUWB_EVENT_STATE, next, CFUWB_EVENT_WORDS);
            snapshot->sent += CFUWB_EVENT_WORDS;
        }
    }
    snapshot->wait--;
}
