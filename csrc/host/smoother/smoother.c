#include "smoother.h"

#include <stdlib.h>

#include "../../filter/algebra.h"
#include "backward.h"
#include "forward.h"
#include "player.h"

static void guess_path(const cfuwb_streams_t *streams, const cfuwb_estimate_t *estimates,
                       cfuwb_node_t *nodes, size_t count)
{
    size_t row = 0;
    for (size_t i = 0; i < count; i++) {
        const int64_t time = streams->imu_times[0] + (int64_t)i * CFUWB_NODE_SPACING;
        while (row + 1 < streams->imu_count && streams->imu_times[row + 1] <= time) {
            row++;
        }
        nodes[i].point.position = estimates[row].position;
        nodes[i].point.velocity = estimates[row].velocity;
        nodes[i].point.attitude = estimates[row].attitude;
    }
}

typedef struct {
    cfuwb_player_t player;
    cfuwb_inertial_t inertial;
    cfuwb_ekf_t ekf;
} reckoning_t;

static cfuwb_point_t reckon(reckoning_t *reckoning, int64_t until)
{
    cfuwb_inertial_t *inertial = &reckoning->inertial;
    cfuwb_ekf_t *ekf = &reckoning->ekf;
    for (float dt; (dt = cfuwb_player_step(&reckoning->player, until, inertial, ekf)) > 0.0f;) {
        cfuwb_ekf_integrate(ekf, inertial->accel, inertial->gyro, dt);
    }
    return cfuwb_point_of(ekf);
}

static vec3 sd_between(const cfuwb_node_t *node, int first, float share)
{
    const vec3 own = v3_load(node[0].sd + first, 1), next = v3_load(node[1].sd + first, 1);
    return v3_madd(own, v3_sub(next, own), share);
}

/* From each node the IMU leads nearly to the next. What it misses by is spread over the way. */
static void fill_in(const cfuwb_settings_t *settings, const cfuwb_streams_t *streams,
                    const cfuwb_node_t *node, cfuwb_estimate_t *estimates)
{
    reckoning_t reckoning = {.player = cfuwb_player_begin(streams, settings)};
    for (size_t row = 0; row < streams->imu_count; node++) {
        const int64_t start = reckoning.player.now, end = start + CFUWB_NODE_SPACING;
        cfuwb_point_give(&node->point, &reckoning.ekf);
        reckoning_t ahead = reckoning;
        const cfuwb_point_t reached = reckon(&ahead, end);
        float miss[CFUWB_STATES];
        cfuwb_point_minus(&node[1].point, &reached, miss);

        for (; row < streams->imu_count && streams->imu_times[row] < end; row++) {
            const float share = (float)(streams->imu_times[row] - start) / (float)(end - start);
            const cfuwb_point_t reckoned = reckon(&reckoning, streams->imu_times[row]);
            const cfuwb_point_t point = cfuwb_point_plus(&reckoned, miss, share);
            cfuwb_estimate_t *estimate = &estimates[row];
            estimate->position = point.position;
            estimate->velocity = point.velocity;
            estimate->attitude = point.attitude;
            estimate->position_sd = sd_between(node, CFUWB_STATE_POSITION, share);
            estimate->velocity_sd = sd_between(node, CFUWB_STATE_VELOCITY, share);
            estimate->attitude_sd = sd_between(node, CFUWB_STATE_ATTITUDE, share);
        }
        reckoning = ahead;
    }
}

bool cfuwb_smooth(const cfuwb_settings_t *settings, const cfuwb_streams_t *streams, float frame_sd,
                  int passes, cfuwb_estimate_t *estimates)
{
    const int64_t duration = streams->imu_times[streams->imu_count - 1] - streams->imu_times[0];
    const size_t count = (size_t)(duration / CFUWB_NODE_SPACING) + 2;
    cfuwb_node_t *nodes = calloc(count, sizeof *nodes);
    if (!nodes) {
        return false;
    }
    guess_path(streams, estimates, nodes, count);
    for (int pass = 0; pass < passes; pass++) {
        cfuwb_smoother_forward(settings, streams, &estimates[0], nodes, count, pass == 0);
        cfuwb_smoother_backward(nodes, count, frame_sd, pass == passes - 1);
    }
    fill_in(settings, streams, nodes, estimates);
    free(nodes);
    return true;
}
