/* The estimator's bytes at one instant, sent to the journal bit by bit. All at once they would hold
 * up the stabilizer, and overflow the card's buffer. */
#ifndef CFUWB_SNAPSHOT_H
#define CFUWB_SNAPSHOT_H

#include "journal.h"

/* A snapshot holds the four-byte words of cfuwb_estimator_t, but for each covariance's lower
 * triangle and the anchor slots not in use. They form this many runs. */
enum {
    CFUWB_SNAPSHOT_RUNS = CFUWB_HYPOTHESES * (CFUWB_STATES - 1) + 2,
    CFUWB_SNAPSHOT_SCRATCH = CFUWB_HYPOTHESES * CFUWB_STATES * (CFUWB_STATES - 1) / 2, /* words */
    CFUWB_SNAPSHOT_ROOM = 1536 /* words, for the longest and its padding */
};

typedef struct {
    uint32_t words[CFUWB_SNAPSHOT_ROOM];
    uint16_t frozen, sent; /* words */
    uint32_t wait;         /* calls until the next snapshot */
} cfuwb_snapshot_t;

/* Call it at 500 Hz. It sends a snapshot every second, so that a card that starts late, or drops
 * events, soon has a state to replay from. */
void cfuwb_snapshot_advance(cfuwb_snapshot_t *snapshot, const cfuwb_estimator_t *estimator,
                            cfuwb_journal_t *journal, cfuwb_sink_t sink);

/* Returns the run's first word, and sets `end` to the one after its last. */
int cfuwb_snapshot_run(int run, int anchors, int *end);

/* How many words a snapshot holds. */
int cfuwb_snapshot_length(int anchors);

#endif
