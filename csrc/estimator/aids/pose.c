#include "pose.h"

#include "../../filter/algebra.h"
#include "../../filter/rotation.h"
#include "../restart.h"
#include "../tuning.h"
#include "../vehicle.h"

enum { X = CFUWB_STATE_POSITION, D = CFUWB_STATE_ATTITUDE };

#define FINEST_SD 1e-3f /* m or rad; float32 cannot hold a P much finer */

static const vec3 AXES[3] = {{1.0f, 0.0f, 0.0f}, {0.0f, 1.0f, 0.0f}, {0.0f, 0.0f, 1.0f}};

typedef struct {
    const vec3 *position;
    const quat *attitude;
    int axis;
    float sd;
} frame_t;

static void model(const cfuwb_ekf_t *ekf, const void *measurement, cfuwb_observation_t *observation,
                  cfuwb_noise_t *noise)
{
    const frame_t *frame = measurement;
    const vec3 axis = AXES[frame->axis];
    if (frame->position) {
        const float innovation = v3_dot(axis, v3_sub(*frame->position, ekf->position));
        cfuwb_observation_begin(observation, innovation, axis);
        cfuwb_ekf_project(ekf, observation);
    } else {
        const float innovation =
            v3_dot(axis, cfuwb_rotation_between(ekf->attitude, *frame->attitude));
        cfuwb_ekf_observe_state(ekf, D + frame->axis, innovation, observation);
    }
    const float variance = square(frame->sd) + square(FINEST_SD);
    *noise = (cfuwb_noise_t){variance, variance, 1e6f, 0}; /* the frame was judged as a whole */
}

static void fuse(cfuwb_estimator_t *estimator, const vec3 *position, const quat *attitude, float sd)
{
    cfuwb_status_t status;
    for (frame_t frame = {position, attitude, 0, sd}; frame.axis < 3; frame.axis++) {
        cfuwb_fuse(estimator, model, &frame, &status);
    }
}

/* Motion capture loses a body, or turns it round, for some frames. Returns whether the
 * frames have disagreed with the filter for longer, so that the filter may be wrong. */
static bool has_lasted(const cfuwb_estimator_t *estimator, cfuwb_dissent_t *dissent)
{
    const float now = estimator->ages.fix + estimator->unreviewed;
    if (!dissent->ongoing || !(now >= dissent->last && now < dissent->last + EXTERNAL_TIMEOUT)) {
        dissent->first = now;
    }
    dissent->ongoing = true;
    dissent->last = now;
    return now - dissent->first >= GLITCH_TIME;
}

static bool take_position(cfuwb_estimator_t *estimator, const vec3 *position, float sd)
{
    const cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[0].ekf;
    const float doubt = sqrtf(fabsf(s3_trace(cfuwb_ekf_block(ekf, X))) / 3.0f + square(sd));
    const float slack = POSITION_SLACK + FRAME_AGE * v3_norm(ekf->velocity);
    if (CFUWB_HAS_FIX(estimator) && v3_distance(*position, ekf->position) < slack + 5.0f * doubt) {
        estimator->bank.count = 1;
        fuse(estimator, position, NULL, sd);
    } else if (!CFUWB_HAS_FIX(estimator) || has_lasted(estimator, &estimator->position_dissent)) {
        cfuwb_restart_reset_to(estimator, position, sd + FINEST_SD);
    } else {
        return false;
    }
    estimator->position_dissent.ongoing = false;
    estimator->bank.floor_weight = 0.0f;
    estimator->ages.external = 0.0f;
    return true;
}

/* The gyro is the judge: a vehicle in motion never jumps to an attitude that it did not turn to. */
static bool take_attitude(cfuwb_estimator_t *estimator, const quat *attitude, float sd)
{
    cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[0].ekf;
    cfuwb_heading_t *heading = &estimator->heading;
    const sym3 own = cfuwb_ekf_block(ekf, D);
    const bool known = heading->source == CFUWB_HEADING_KNOWN;
    const float doubt = sqrtf(fabsf(own.xx + own.yy + (known ? own.zz : 0.0f)) + square(sd));
    const float gate =
        ATTITUDE_SLACK + FRAME_AGE * v3_norm(estimator->inertial.gyro) + 3.0f * doubt;
    const quat seen = q_normalize(*attitude);
    if (known && v3_within(cfuwb_rotation_between(ekf->attitude, seen), gate)) {
        fuse(estimator, NULL, attitude, sd + ATTITUDE_SD);
        cfuwb_heading_restart(heading); /* there is nothing to search for */
    } else if ((!known || (has_lasted(estimator, &estimator->attitude_dissent) &&
                           cfuwb_is_standing(estimator))) &&
               v3_distance(q_matrix(seen).z, q_matrix(ekf->attitude).z) < gate) {
        cfuwb_heading_set(heading, ekf, cfuwb_rotation_euler(seen).z, sd + ATTITUDE_SD,
                          CFUWB_HEADING_KNOWN);
    } else {
        return false;
    }
    estimator->attitude_dissent.ongoing = false;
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
