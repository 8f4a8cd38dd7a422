/* Long loops over the core, so that Python makes one call for a whole flight. */
#ifndef CFUWB_HOST_BATCH_H
#define CFUWB_HOST_BATCH_H

#include <stddef.h>

#include "../cfuwb.h"

/* The aids, whose samples are cfuwb_range_t, cfuwb_tdoa_t, float and cfuwb_flow_t. */
enum { CFUWB_AID_RANGE, CFUWB_AID_TDOA, CFUWB_AID_TOF, CFUWB_AID_FLOW, CFUWB_AIDS };

typedef struct {
    size_t count;
    const int64_t *times;
    const void *samples;
    cfuwb_status_t *statuses; /* gets one for each sample */
} cfuwb_stream_t;

/* A flight's inputs, each stream in the order of its times (microseconds). */
typedef struct {
    size_t imu_count;
    const int64_t *imu_times;
    const cfuwb_vec3_t *accel, *gyro;
    cfuwb_stream_t aids[CFUWB_AIDS];
} cfuwb_streams_t;

/* With `next` each aid's next row: the aid whose turn it is, and its time. INT64_MAX at the end. */
int64_t cfuwb_streams_earliest(const cfuwb_streams_t *streams, const size_t *next, int *aid);

/* Hands one sample to the estimator. */
cfuwb_status_t cfuwb_streams_take(const cfuwb_streams_t *streams, int aid, size_t row,
                                  cfuwb_estimator_t *estimator);

/* Gives an estimate for each IMU sample, from all input up to its time. */
void cfuwb_batch_filter(cfuwb_estimator_t *estimator, const cfuwb_streams_t *streams,
                        cfuwb_estimate_t *estimates);

/* det(A^T A) for each of `rows` agents, each with its own `count` anchors. */
void cfuwb_batch_det(size_t rows, const cfuwb_vec3_t *agents, const cfuwb_vec3_t *anchors,
                     int count, float *dets);

/* The gradient of det(A^T A) for every anchor. */
void cfuwb_batch_gradients(cfuwb_vec3_t agent, const cfuwb_vec3_t *anchors, int count,
                           cfuwb_vec3_t *gradients);

#endif
