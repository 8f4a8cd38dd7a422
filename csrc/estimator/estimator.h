/* The estimator that flies: the filter, with start-up, input checks and health around it.
 *
 * It has no clock. Time passes by the `dt` of cfuwb_estimator_imu and cfuwb_estimator_coast, and
 * any other measurement counts as taken now. Every input may be anything, NaN included. */
#ifndef CFUWB_ESTIMATOR_H
#define CFUWB_ESTIMATOR_H

#include "aids/drag.h"
#include "aids/flow.h"
#include "aids/height.h"
#include "aids/pose.h"
#include "aids/range.h"
#include "aids/tdoa.h"

void cfuwb_estimator_init(cfuwb_estimator_t *estimator, cfuwb_profile_t profile);

/* Takes the settings that are within their limits, and returns how many were not. A change of
 * `adaptive` is a change of filter, and resets it. */
int cfuwb_estimator_configure(cfuwb_estimator_t *estimator, const cfuwb_settings_t *wanted);

/* Forgets all but the settings and the counters. What follows depends on the settings alone. */
void cfuwb_estimator_reset(cfuwb_estimator_t *estimator);

/* A reset for a vehicle in the air. It doubts the position, and keeps all that it steers by. */
void cfuwb_estimator_reset_in_flight(cfuwb_estimator_t *estimator);

/* Whether the motors run. Until it is first told, the estimator infers that from the IMU. */
void cfuwb_estimator_motors(cfuwb_estimator_t *estimator, bool running);

/* Optional knowledge from the user, with its standard deviation. False if it is not usable. */
bool cfuwb_estimator_set_position(cfuwb_estimator_t *estimator, cfuwb_vec3_t position, float sd);
bool cfuwb_estimator_set_heading(cfuwb_estimator_t *estimator, float yaw, float sd);

/* Specific force (m/s^2) and rate (rad/s) on body axes, `dt` seconds after the last call to this or
 * to cfuwb_estimator_coast. Time passes also if the sample is invalid. */
cfuwb_outcome_t cfuwb_estimator_imu(cfuwb_estimator_t *estimator, cfuwb_vec3_t accel,
                                    cfuwb_vec3_t gyro, float dt);

/* Lets time pass without a new IMU sample. */
void cfuwb_estimator_coast(cfuwb_estimator_t *estimator, float dt);

/* Whether a step of `dt` will have more to do than to integrate a sample. */
bool cfuwb_estimator_will_be_busy(const cfuwb_estimator_t *estimator, float dt);

/* Two tasks of a review, for the smoother: to take stock of the anchors, and to age all records. */
void cfuwb_estimator_survey(cfuwb_estimator_t *estimator);
void cfuwb_estimator_age(cfuwb_estimator_t *estimator);

/* Always finite. */
void cfuwb_estimator_estimate(const cfuwb_estimator_t *estimator, cfuwb_estimate_t *estimate);

/* The leading filter, for its bare state at a high rate. */
const cfuwb_ekf_t *cfuwb_estimator_filter(const cfuwb_estimator_t *estimator);

#endif
