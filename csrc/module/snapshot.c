#include "snapshot.h"

#include <stddef.h>
#include <string.h>

enum {
    PERIOD = 500, /* calls */
    WORDS = sizeof(cfuwb_estimator_t) / 4,
    COVARIANCE = offsetof(cfuwb_estimator_t, ekf.covariance) / 4,
    SLOTS = offsetof(cfuwb_estimator_t, anchors.slots) / 4,
    SLOT_WORDS = sizeof(cfuwb_anchor_t) / 4
};

/* A run for each row of P. The first also holds what lies before P, and the last what lies between
 * P and the free slots. */
int cfuwb_snapshot_run(int run, int anchors, int *end)
{
    if (run == CFUWB_STATES) {
        *end = WORDS;
        return SLOTS + CFUWB_ANCHOR_SLOTS * SLOT_WORDS;
    }
    const int row = COVARIANCE + run * CFUWB_STATES;
    *end = run < CFUWB_STATES - 1 ? row + CFUWB_STATES : SLOTS + anchors * SLOT_WORDS;
    return run ? row + run : 0;
}

int cfuwb_snapshot_length(int anchors)
{
    return WORDS - CFUWB_STATES * (CFUWB_STATES - 1) / 2 -
           (CFUWB_ANCHOR_SLOTS - anchors) * SLOT_WORDS;
}

static void freeze(cfuwb_snapshot_t *snapshot, const cfuwb_estimator_t *estimator,
                   cfuwb_journal_t *journal, cfuwb_sink_t sink)
{
    const int anchors = (int)estimator->anchors.count;
    const uint32_t header[] = {sizeof *estimator, (uint32_t)anchors};
    cfuwb_journal_write(journal, sink, CFUWB_EVENT_SNAPSHOT, header, 2);
    int excess = cfuwb_snapshot_length(anchors) - CFUWB_SNAPSHOT_ROOM, frozen = 0;
    for (int run = 0, end; run < CFUWB_SNAPSHOT_RUNS; run++) {
        for (int word = cfuwb_snapshot_run(run, anchors, &end); word < end; word++) {
            memcpy(&snapshot->words[frozen++], (const char *)estimator + 4 * word, 4);
            if (excess > 0 && frozen == CFUWB_EVENT_WORDS) {
                cfuwb_journal_write(journal, sink, CFUWB_EVENT_STATE, snapshot->words, frozen);
                excess -= frozen;
                frozen = 0;
            }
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
    } else if (snapshot->sent < snapshot->frozen) {
        const uint32_t *next = &snapshot->words[snapshot->sent];
        cfuwb_journal_write(journal, sink, CFUWB_EVENT_STATE, next, CFUWB_EVENT_WORDS);
        snapshot->sent += CFUWB_EVENT_WORDS;
    }
    snapshot->wait--;
}
