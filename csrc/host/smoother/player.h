/* Plays a recording's IMU. Unlike a filter it knows the next sample, so each holds for the time
 * that is nearest to it. */
#ifndef CFUWB_HOST_SMOOTHER_PLAYER_H
#define CFUWB_HOST_SMOOTHER_PLAYER_H

#include "../batch.h"

typedef struct {
    const cfuwb_streams_t *streams;
    const cfuwb_settings_t *settings;
    size_t next; /* sample */
    int64_t now; /* microseconds */
} cfuwb_player_t;

cfuwb_player_t cfuwb_player_begin(const cfuwb_streams_t *streams, const cfuwb_settings_t *settings);

/* Takes one step toward `until`, and returns its length in s: 0 once it is there. `inertial` then
 * holds the sample to integrate `ekf` with. */
float cfuwb_player_step(cfuwb_player_t *player, int64_t until, cfuwb_inertial_t *inertial,
                        const cfuwb_ekf_t *ekf);

#endif
