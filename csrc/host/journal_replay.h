/* Makes the calls that a journal records. */
#ifndef CFUWB_HOST_JOURNAL_REPLAY_H
#define CFUWB_HOST_JOURNAL_REPLAY_H

#include <stddef.h>

#include "../module/snapshot.h"
#include "batch.h"

typedef struct {
    cfuwb_estimator_t estimator;
    /* The parts of a call that have come so far. */
    cfuwb_settings_t settings;
    cfuwb_vec3_t vector;
    uint32_t ids;
    cfuwb_quat_t attitude;
    float attitude_sd, anchor_sd, height_sd;
    uint8_t has_attitude;
} cfuwb_player_t;

/* Plays events without a gap. Writes an estimate for each CFUWB_EVENT_GYRO, and a status for each
 * measurement of each of the CFUWB_AIDS, moving `statuses` on. Snapshots are the caller's business.
 */
void cfuwb_player_run(cfuwb_player_t *player, size_t count, const uint8_t *kinds,
                      const cfuwb_event_t *events, cfuwb_estimate_t *estimates,
                      cfuwb_status_t **statuses);

/* Reads cfuwb_snapshot_length(anchors) words. False if they cannot be an estimator's, which must
 * then not be run. */
bool cfuwb_snapshot_thaw(cfuwb_estimator_t *estimator, const uint32_t *words, int anchors);

#endif
