/* Position and pose from outside, such as motion capture. estimator.h declares the functions. */
#include "../estimator.h"
#include "../internal.h"
#include "../../filter/rotation.h"

/* An external measurement this far off is believed outright: it is the filter that is wrong. */
static const float POSITION_JUMP = 0.5f; /* m, beyond five of its standard deviations */
static const float ATTITUDE_JUMP = 0.5f; /* rad */
static const float FINEST_SD = 1e-3f;    /* m or rad; float32 cannot hold a P much finer */

static const vec3 AXES[3] = {{1.0f, 0.0f, 0.0f}, {0.0f, 1.0f, 0.0f}, {0.0f, 0.0f, 1.0f}};

/* Fuses one axis of a direct measurement of the position or the attitude. */
static void fuse_axis(cfuwb_estimator_t *estimator, int block, int axis, const vec3 *error,
                      float sd)
{
    cfuwb_observation_t observation;
    cfuwb_ekf_observe_state(&estimator->ekf, block + axis, cfuwb_dot(&AXES[axis], error),
                            &observation);
    const float variance = square(sd) + square(FINEST_SD);
    if (block == CFUWB_STATE_POSITION) {
        cfuwb_fuse_along(estimator, &AXES[axis], &observation, variance);
    } else {
        cfuwb_ekf_fuse(&estimator->ekf, &observation, variance);
    }
}

static void take_position(cfuwb_estimator_t *estimator, const vec3 *position, float sd)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    const vec3 *ours = &estimator->ekf.position;
    if (monitor->located && cfuwb_distance(position, ours) < POSITION_JUMP + 5.0f * sd) {
        for (int axis = 0; axis < 3; axis++) {
            vec3 error = *position;
            cfuwb_add(&error, ours, -1.0f);
            fuse_axis(estimator, CFUWB_STATE_POSITION, axis, &error, sd);
        }
    } else {
        cfuwb_restart_relocate(estimator, position, sd + FINEST_SD);
    }
    monitor->since_external = 0.0f;
    monitor->side_known = true;
}

static void take_attitude(cfuwb_estimator_t *estimator, const quat *attitude, float sd)
{
    cfuwb_ekf_t *ekf = &estimator->ekf;
    for (int axis = 0; axis < 3; axis++) {
        quat q = q_conjugate(ekf->attitude);
        cfuwb_compose(&q, attitude, &q);
        const vec3 error = v3_scale(v3(q.x, q.y, q.z), q.w < 0.0f ? -2.0f : 2.0f);
        if (!(estimator->heading.known && cfuwb_within(&error, ATTITUDE_JUMP))) {
            cfuwb_compose(&ekf->attitude, &q, &ekf->attitude);
            cfuwb_heading_set(&estimator->heading, ekf, cfuwb_rotation_euler(ekf->attitude).z,
                              sd + FINEST_SD);
            return;
        }
        fuse_axis(estimator, CFUWB_STATE_ATTITUDE, axis, &error, sd);
    }
    cfuwb_heading_restart(&estimator->heading); /* there is nothing to search for */
}

cfuwb_outcome_t cfuwb_estimator_position(cfuwb_estimator_t *estimator, vec3 position, float sd)
{
    if (!cfuwb_is_usable(&position, sd)) {
        return drop(estimator);
    }
    take_position(estimator, &position, sd);
    return CFUWB_OUTCOME_FUSED;
}

cfuwb_outcome_t cfuwb_estimator_pose(cfuwb_estimator_t *estimator, vec3 position, float position_sd,
                                     quat attitude, float attitude_sd)
{
    if (!(fabsf(q_norm2(attitude) - 1.0f) < 0.1f && cfuwb_is_usable(&position, attitude_sd) &&
          cfuwb_is_usable(&position, position_sd))) {
        return drop(estimator);
    }
    take_position(estimator, &position, position_sd);
    take_attitude(estimator, &attitude, attitude_sd);
    return CFUWB_OUTCOME_FUSED;
}
