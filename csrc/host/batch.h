/* Long loops over the core, so that Python makes one call for a whole flight. */
#ifndef CFUWB_HOST_BATCH_H
#define CFUWB_HOST_BATCH_H

#include <stddef.h>

#include "../cfuwb.h"

/* A flight's inputs, each stream in the order of its times (microseconds). */
typedef struct {
    size_t imu_count;
    const int64_t *imu_times;
    const cfuwb_vec3_t *accel, *gyro;
    size_t range_count;
    const int64_t *range_times;
    const cfuwb_range_t *ranges;
} cfuwb_streams_t;

/* Gives an estimate for each IMU sample, from all input up to its time, and a status for each
 * range. */
void cfuwb_batch_filter(cfuwb_estimator_t *estimator, const cfuwb_streams_t *streams,
                        cfuwb_estimate_t *estimates, cfuwb_range_status_t *statuses);

/* det(A^T A) for each of `rows` agents, each with its own `count` anchors. */
void cfuwb_batch_det(size_t rows, const cfuwb_vec3_t *agents, const cfuwb_vec3_t *anchors,
                     int count, float *dets);

/* The gradient of det(A^T A) for every anchor. */
void cfuwb_batch_gradients(cfuwb_vec3_t agent, const cfuwb_vec3_t *anchors, int count,
                           cfuwb_vec3_t *gradients);

#endif
