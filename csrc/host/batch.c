#include "batch.h"

/* A measurement this soon after the filter's time is fused there, as the firmware would. */
static const int64_t SAME_INSTANT = 2500; /* microseconds */

static float seconds(int64_t microseconds) { return (float)((double)microseconds * 1e-6); }

cfuwb_status_t cfuwb_streams_take(const cfuwb_streams_t *streams, int aid, size_t row,
                                  cfuwb_estimator_t *estimator)
{
    const void *samples = streams->aids[aid].samples;
    switch (aid) {
    case CFUWB_AID_RANGE:
        return cfuwb_estimator_range(estimator, (const cfuwb_range_t *)samples + row);
    case CFUWB_AID_TDOA:
        return cfuwb_estimator_tdoa(estimator, (const cfuwb_tdoa_t *)samples + row);
    case CFUWB_AID_TOF:
        return cfuwb_estimator_tof(estimator, ((const float *)samples)[row]);
    default:
        return cfuwb_estimator_flow(estimator, (const cfuwb_flow_t *)samples + row);
    }
}

int64_t cfuwb_streams_earliest(const cfuwb_streams_t *streams, const size_t *next, int *aid)
{
    int64_t time = INT64_MAX;
    for (int i = 0; i < CFUWB_AIDS; i++) {
        if (next[i] < streams->aids[i].count && streams->aids[i].times[next[i]] < time) {
            time = streams->aids[i].times[next[i]];
            *aid = i;
        }
    }
    return time;
}

/* Takes the aids' samples from before `end`, and returns the filter's time after them. */
static int64_t take_until(cfuwb_estimator_t *estimator, const cfuwb_streams_t *streams,
                          size_t *next, int64_t now, int64_t end)
{
    int aid = 0;
    for (int64_t time; (time = cfuwb_streams_earliest(streams, next, &aid)) < end; next[aid]++) {
        if (time - now > SAME_INSTANT) {
            cfuwb_estimator_coast(estimator, seconds(time - now));
            now = time;
        }
        streams->aids[aid].statuses[next[aid]] =
            cfuwb_streams_take(streams, aid, next[aid], estimator);
    }
    return now;
}

void cfuwb_batch_filter(cfuwb_estimator_t *estimator, const cfuwb_streams_t *streams,
                        cfuwb_estimate_t *estimates)
{
    size_t next[CFUWB_AIDS] = {0};
    int aid;
    int64_t now = cfuwb_streams_earliest(streams, next, &aid);
    if (streams->imu_count && streams->imu_times[0] < now) {
        now = streams->imu_times[0];
    }
    for (size_t i = 0; i < streams->imu_count; i++) {
        const int64_t due = streams->imu_times[i];
        now = take_until(estimator, streams, next, now, due);
        cfuwb_estimator_imu(estimator, streams->accel[i], streams->gyro[i], seconds(due - now));
        now = take_until(estimator, streams, next, due, due + 1);
        cfuwb_estimator_estimate(estimator, &estimates[i]);
    }
    take_until(estimator, streams, next, now, INT64_MAX);
}

void cfuwb_batch_det(size_t rows, const cfuwb_vec3_t *agents, const cfuwb_vec3_t *anchors,
                     int count, float *dets)
{
    for (size_t i = 0; i < rows; i++) {
        const cfuwb_vec3_t *own = anchors + i * (size_t)count;
        dets[i] = cfuwb_geometry_det(cfuwb_geometry_information(agents[i], own, count));
    }
}

void cfuwb_batch_gradients(cfuwb_vec3_t agent, const cfuwb_vec3_t *anchors, int count,
                           cfuwb_vec3_t *gradients)
{
    const cfuwb_sym3_t information = cfuwb_geometry_information(agent, anchors, count);
    for (int i = 0; i < count; i++) {
        gradients[i] = cfuwb_geometry_gradient(information, agent, anchors[i]);
    }
}
