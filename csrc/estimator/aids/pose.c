#include "pose.h"

#include "../../filter/algebra.h"
#include "../../filter/rotation.h"
#include "../restart.h"
#include "aid.h"

enum { X = CFUWB_STATE_POSITION, D = CFUWB_STATE_ATTITUDE };

/* Motion capture loses a body, or turns it round, for a frame or two. So a frame that is this far
 * off, beyond five standard deviations, is rejected, until such frames have lasted. */
static const float POSITION_SLACK = 0.08f; /* m, for the frame's age */
static const float ATTITUDE_SLACK = 0.4f;  /* rad */
static const float LASTING = 0.25f;        /* s */
static const float FINEST_SD = 1e-3f;      /* m or rad; float32 cannot hold a P much finer */

static const vec3 AXES[3] = {{1.0f, 0.0f, 0.0f}, {0.0f, 1.0f, 0.0f}, {0.0f, 0.0f, 1.0f}};

typedef struct {
    const vec3 *position;
    const quat *attitude;
    int axis;
    float sd;
} frame_t;

static quat attitude_error(const cfuwb_ekf_t *ekf, const quat *attitude)
{
    return q_normalize(q_multiply(*attitude, q_conjugate(ekf->attitude)));
}

static vec3 small_angle(quat q) { return v3_scale(v3(q.x, q.y, q.z), q.w < 0.0f ? -2.0f : 2.0f); }

static void model(const cfuwb_hypothesis_t *hypothesis, const void *measurement,
                  cfuwb_observation_t *observation, cfuwb_noise_t *noise)
{
    const frame_t *frame = measurement;
    const cfuwb_ekf_t *ekf = &hypothesis->ekf;
    const vec3 axis = AXES[frame->axis];
    if (frame->position) {
        const float innovation = v3_dot(axis, v3_sub(*frame->position, ekf->position));
        cfuwb_observation_begin(observation, innovation, axis);
        cfuwb_ekf_project(ekf, observation);
    } else {
        const float innovation = v3_dot(axis, small_angle(attitude_error(ekf, frame->attitude)));
        cfuwb_ekf_observe_state(ekf, D + frame->axis, innovation, observation);
    }
    const float variance = square(frame->sd) + square(FINEST_SD);
    *noise = (cfuwb_noise_t){variance, variance, 1e6f, 0}; /* the frame was judged as a whole */
}

static void fuse(cfuwb_estimator_t *estimator, const vec3 *position, const quat *attitude, float sd)
{
    cfuwb_status_t status;
    for (frame_t frame = {position, attitude, 0, sd}; frame.axis < 3; frame.axis++) {
        cfuwb_bank_update(&estimator->bank, model, &frame, &status);
    }
}

/* Notes a frame that is far off. Whether such frames have lasted, so that the filter is wrong. */
static bool has_lasted(uint8_t *rejecting, float *doubted, float now)
{
    if (!*rejecting) {
        *rejecting = true;
        *doubted = -now;
    }
    return *doubted + now >= LASTING;
}

static bool take_position(cfuwb_estimator_t *estimator, const vec3 *position, float sd)
{
    cfuwb_external_t *external = &estimator->external;
    const cfuwb_monitor_t *monitor = &estimator->monitor;
    const cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[0].ekf;
    const bool located = monitor->footing == CFUWB_LOCATED;
    const float doubt = sqrtf(fabsf(s3_trace(cfuwb_ekf_block(ekf, X))) / 3.0f + square(sd));
    const float slack = POSITION_SLACK * (1.0f + v3_norm(ekf->velocity));
    external->rejecting_position &= external->since_rejected < CFUWB_EXTERNAL_TIMEOUT;
    if (located && v3_distance(*position, ekf->position) < slack + 5.0f * doubt) {
        estimator->bank.count = 1;
        fuse(estimator, position, NULL, sd);
    } else if (!located || has_lasted(&external->rejecting_position, &external->position_doubted,
                                      monitor->unreviewed)) {
        cfuwb_restart_relocate(estimator, position, sd + FINEST_SD);
    } else {
        external->since_rejected = 0.0f;
        return false;
    }
    external->rejecting_position = false;
    external->since = 0.0f;
    return true;
}

static bool take_attitude(cfuwb_estimator_t *estimator, const quat *attitude, float sd)
{
    cfuwb_external_t *external = &estimator->external;
    cfuwb_hypothesis_t *leader = estimator->bank.hypotheses;
    cfuwb_ekf_t *ekf = &leader->ekf;
    if (leader->heading.known &&
        v3_within(small_angle(attitude_error(ekf, attitude)), ATTITUDE_SLACK)) {
        fuse(estimator, NULL, attitude, sd);
        cfuwb_heading_restart(&leader->heading); /* there is nothing to search for */
    } else if (!leader->heading.known ||
               has_lasted(&external->rejecting_attitude, &external->attitude_doubted,
                          estimator->monitor.unreviewed)) {
        ekf->attitude = q_normalize(*attitude);
        cfuwb_heading_set(&leader->heading, ekf, cfuwb_rotation_euler(ekf->attitude).z,
                          sd + FINEST_SD);
    } else {
        return false;
    }
    external->rejecting_attitude = false;
    return true;
}

cfuwb_outcome_t cfuwb_estimator_position(cfuwb_estimator_t *estimator, vec3 position, float sd)
{
    if (!cfuwb_is_usable(&position, sd)) {
        return cfuwb_drop(estimator);
    }
    return take_position(estimator, &position, sd) ? CFUWB_OUTCOME_FUSED : CFUWB_OUTCOME_OUTLIER;
}

cfuwb_outcome_t cfuwb_estimator_pose(cfuwb_estimator_t *estimator, vec3 position, float position_sd,
                                     quat attitude, float attitude_sd)
{
    if (!(fabsf(q_norm2(attitude) - 1.0f) < 0.1f && cfuwb_is_usable(&position, attitude_sd) &&
          cfuwb_is_usable(&position, position_sd))) {
        return cfuwb_drop(estimator);
    }
    const bool taken = take_position(estimator, &position, position_sd) &&
                       take_attitude(estimator, &attitude, attitude_sd);
    return taken ? CFUWB_OUTCOME_FUSED : CFUWB_OUTCOME_OUTLIER;
}
