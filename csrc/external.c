/* Position and pose from outside, such as motion capture. estimator.h declares the functions. */
#include "internal.h"
#include "rotation.h"

/* An external measurement this far off is believed outright: it is the filter that is wrong. */
static const float POSITION_JUMP = 0.5f; /* m, beyond five of its standard deviations */
static const float ATTITUDE_JUMP = 0.5f; /* rad */

static const vec3 AXES[3] = {{1.0f, 0.0f, 0.0f}, {0.0f, 1.0f, 0.0f}, {0.0f, 0.0f, 1.0f}};

cfuwb_outcome_t cfuwb_estimator_position(cfuwb_estimator_t *estimator, vec3 position, float sd)
{
    if (!is_usable(position, sd)) {
        return drop(estimator);
    }
    cfuwb_ekf_t *ekf = &estimator->ekf;
    cfuwb_monitor_t *monitor = &estimator->monitor;
    sd = greater(sd, 1e-3f);
    if (!monitor->located ||
        !v3_within(v3_sub(position, ekf->position), POSITION_JUMP + 5.0f * sd)) {
        cfuwb_restart_relocate(estimator, position, sd);
    } else {
        for (int axis = 0; axis < 3; axis++) {
            const float error = v3_dot(AXES[axis], v3_sub(position, ekf->position));
            cfuwb_observation_t observation;
            cfuwb_ekf_observe_state(ekf, CFUWB_STATE_POSITION + axis, error, &observation);
            fuse_along(estimator, AXES[axis], &observation, square(sd));
        }
    }
    monitor->since_external = 0.0f;
    monitor->side_known = true;
    return CFUWB_OUTCOME_FUSED;
}

/* The small rotation, on world axes, from the filter's attitude to this one. */
static vec3 attitude_error(const cfuwb_ekf_t *ekf, quat attitude)
{
    const quat q = q_multiply(attitude, q_conjugate(ekf->attitude));
    return v3_scale(v3(q.x, q.y, q.z), q.w < 0.0f ? -2.0f : 2.0f);
}

cfuwb_outcome_t cfuwb_estimator_pose(cfuwb_estimator_t *estimator, vec3 position, float position_sd,
                                     quat attitude, float attitude_sd)
{
    if (!(fabsf(q_norm2(attitude) - 1.0f) < 0.1f && is_usable(position, attitude_sd) &&
          is_usable(position, position_sd))) {
        return drop(estimator);
    }
    cfuwb_estimator_position(estimator, position, position_sd);
    cfuwb_ekf_t *ekf = &estimator->ekf;
    attitude = q_normalize(attitude);
    attitude_sd = greater(attitude_sd, 1e-3f);
    if (!estimator->inertial.started) { /* the first sample will set the tilt */
        cfuwb_heading_set(&estimator->heading, ekf, cfuwb_rotation_euler(attitude).z, attitude_sd);
    } else if (!estimator->heading.known ||
               !v3_within(attitude_error(ekf, attitude), ATTITUDE_JUMP)) {
        ekf->attitude = attitude;
        cfuwb_heading_set(&estimator->heading, ekf, cfuwb_rotation_euler(attitude).z, attitude_sd);
    } else {
        for (int axis = 0; axis < 3; axis++) {
            const float error = v3_dot(AXES[axis], attitude_error(ekf, attitude));
            cfuwb_observation_t observation;
            cfuwb_ekf_observe_state(ekf, CFUWB_STATE_ATTITUDE + axis, error, &observation);
            cfuwb_ekf_fuse(ekf, &observation, square(attitude_sd));
        }
        cfuwb_heading_restart(&estimator->heading);
    }
    return CFUWB_OUTCOME_FUSED;
}
