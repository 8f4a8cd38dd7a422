#include "player.h"

#include "../../filter/algebra.h"

static const int64_t EARLIEST = 150000;   /* microseconds before its time that a sample can hold */
static const float MOST_READING = 100.0f; /* m/s^2 or rad/s; more is a fault, or a crash */

cfuwb_player_t cfuwb_player_begin(const cfuwb_streams_t *streams, const cfuwb_settings_t *settings)
{
    return (cfuwb_player_t){streams, settings, 0, streams->imu_times[0]};
}

static int64_t next_onset(const cfuwb_player_t *player)
{
    if (player->next == player->streams->imu_count) {
        return INT64_MAX;
    }
    const int64_t *time = player->streams->imu_times + player->next;
    const int64_t lead = player->next ? (time[0] - time[-1]) / 2 : 0;
    return *time - (lead < EARLIEST ? lead : EARLIEST);
}

float cfuwb_player_step(cfuwb_player_t *player, int64_t until, cfuwb_inertial_t *inertial,
                        const cfuwb_ekf_t *ekf)
{
    if (until <= player->now) {
        return 0.0f;
    }
    int64_t onset;
    for (; (onset = next_onset(player)) <= player->now; player->next++) {
        const vec3 *accel = player->streams->accel + player->next;
        const vec3 *gyro = player->streams->gyro + player->next;
        if (v3_within(*accel, MOST_READING) && v3_within(*gyro, MOST_READING)) {
            cfuwb_inertial_take(inertial, player->settings, accel, gyro, 0.0f);
        }
    }
    const int64_t end = onset < until ? onset : until;
    const float dt = (float)(end - player->now) * 1e-6f;
    player->now = end;
    cfuwb_inertial_wait(inertial, ekf, dt);
    return dt;
}
