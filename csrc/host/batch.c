#include "batch.h"

/* A range this soon after the filter's time is fused there, as the firmware would. */
static const int64_t SAME_INSTANT = 2500; /* microseconds */

static float seconds(int64_t microseconds) { return (float)((double)microseconds * 1e-6); }

void cfuwb_batch_filter(cfuwb_estimator_t *estimator, const cfuwb_streams_t *streams,
                        cfuwb_estimate_t *estimates, cfuwb_range_status_t *statuses)
{
    const int64_t *imu_times = streams->imu_times, *range_times = streams->range_times;
    int64_t now = streams->imu_count ? imu_times[0] : INT64_MAX;
    if (streams->range_count && range_times[0] < now) {
        now = range_times[0];
    }
    size_t r = 0;
    for (size_t i = 0; i <= streams->imu_count; i++) {
        const int64_t due = i < streams->imu_count ? imu_times[i] : INT64_MAX;
        for (; r < streams->range_count && range_times[r] < due; r++) {
            if (range_times[r] - now > SAME_INSTANT) {
                cfuwb_estimator_coast(estimator, seconds(range_times[r] - now));
                now = range_times[r];
            }
            statuses[r] = cfuwb_estimator_range(estimator, &streams->ranges[r]);
        }
        if (i == streams->imu_count) {
            break;
        }
        cfuwb_estimator_imu(estimator, streams->accel[i], streams->gyro[i], seconds(due - now));
        now = due;
        for (; r < streams->range_count && range_times[r] == due; r++) {
            statuses[r] = cfuwb_estimator_range(estimator, &streams->ranges[r]);
        }
        cfuwb_estimator_estimate(estimator, &estimates[i]);
    }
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
