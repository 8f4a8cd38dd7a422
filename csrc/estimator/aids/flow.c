#include "flow.h"

#include "../../filter/algebra.h"
#include "../tuning.h"

enum { Z = CFUWB_STATE_POSITION + 2, FLOW_SCALE = CFUWB_STATE_FLOW_SCALE };

#define MOST_COUNTS 1000.0f /* ten times what the driver passes on */

typedef struct {
    int axis;
    float flow; /* rad/s */
    vec3 gyro;
    float white, lasting; /* variances */
    float sigmas;
    bool yaw_known;
} reading_t;

void cfuwb_flow_turn(cfuwb_estimator_t *estimator, float dt)
{
    cfuwb_gathering_t *gathering = &estimator->flow;
    if (gathering->elapsed < LONGEST_GAP) {
        gathering->turn = v3_madd(gathering->turn, estimator->inertial.gyro, dt);
        gathering->elapsed += dt;
    }
}

static float clearance(const cfuwb_ekf_t *ekf)
{
    return greater(ekf->position.z - ekf->ground, NEAREST_FOCUS);
}

void cfuwb_flow_observe(const cfuwb_ekf_t *ekf, bool yaw_known, int axis, float flow, vec3 gyro,
                        cfuwb_observation_t *observation)
{
    const vec3 along = q_rotate(ekf->attitude, axis ? v3(0.0f, 1.0f, 0.0f) : v3(1.0f, 0.0f, 0.0f));
    const vec3 rate = v3_sub(gyro, ekf->gyro_bias);
    const float nearness = q_matrix(ekf->attitude).z.z / clearance(ekf);
    const float passing = nearness * v3_dot(along, ekf->velocity);
    const float seen = passing + (axis ? rate.x : -rate.y), scale = 1.0f + ekf->flow_scale;
    cfuwb_observation_begin(observation, flow - scale * seen, v3(0.0f, 0.0f, 0.0f));
    cfuwb_observe_body_velocity(observation, ekf, v3_scale(along, scale * nearness), yaw_known);
    cfuwb_observation_add(observation, FLOW_SCALE, seen * cfuwb_motion(ekf));
    cfuwb_ekf_project(ekf, observation);
}

static void model(const cfuwb_ekf_t *ekf, const void *measurement, cfuwb_observation_t *observation,
                  cfuwb_noise_t *noise)
{
    const reading_t *reading = measurement;
    cfuwb_flow_observe(ekf, reading->yaw_known, reading->axis, reading->flow, reading->gyro,
                       observation);
    *noise = (cfuwb_noise_t){reading->white + reading->lasting,
                             reading->white + FLOW_SHARERS * reading->lasting, reading->sigmas, 0};
}

/* The variance of the flow that a doubtful height, or an unknown yaw, leaves unexplained. */
static float unexplained(const cfuwb_ekf_t *ekf, bool yaw_known)
{
    const float(*p)[CFUWB_STATES] = ekf->covariance;
    const int ground = CFUWB_STATE_GROUND;
    const float height_variance = fabsf(p[Z][Z] + p[ground][ground] - 2.0f * p[Z][ground]);
    const float share =
        height_variance / square(clearance(ekf)) + (yaw_known ? square(UNEVENNESS) : 4.0f);
    return share * (v3_norm2(ekf->velocity) + square(LEAST_SPEED)) / square(clearance(ekf));
}

/* The firmware leaves out a reading without motion, so short gaps count as zeros. A log that lacks
 * many readings has lost them instead. */
static float counting_time(cfuwb_gathering_t *gathering)
{
    const float missing = 1.0f - lesser(gathering->counted.dt / gathering->elapsed, 1.5f);
    gathering->missing = blend(gathering->missing, missing, SCATTER_MEMORY);
    return gathering->missing < MOST_MISSING ? gathering->elapsed : gathering->counted.dt;
}

static cfuwb_status_t fuse(cfuwb_estimator_t *estimator)
{
    cfuwb_gathering_t *gathering = &estimator->flow;
    const cfuwb_flow_t *counted = &gathering->counted;
    const cfuwb_ekf_t *leader = &estimator->bank.hypotheses[0].ekf;
    const cfuwb_settings_t *settings = &estimator->settings;
    const float per_count = 1.0f / (CFUWB_COUNTS_PER_RADIAN * counting_time(gathering));
    const vec3 gyro = v3_scale(gathering->turn, 1.0f / gathering->elapsed);
    /* A camera off the centre also sees the vehicle's turning as a speed. */
    const vec3 arm = v3(settings->flow_arm_x, settings->flow_arm_y, settings->flow_arm_z);
    const vec3 swept = v3_scale(v3_cross(gyro, arm), 1.0f / clearance(leader));
    const float white = square(COUNT_NOISE * per_count) * counted->dt / 0.01f;
    /* Flow that scatters has little texture to go by, and then its mean errs too. */
    const float bare = greater(gathering->scatter - square(USUAL_SCATTER), 0.0f);
    /* With nothing else to go by, a flow that disagrees is still the best there is. */
    const bool anchored = estimator->mode.anchored, yaw_known = estimator->heading.source;
    reading_t reading = {0,
                         counted->dx * per_count - swept.x,
                         gyro,
                         greater(white, gathering->scatter),
                         square(FLOW_ERROR) + BARENESS * bare + unexplained(leader, yaw_known),
                         anchored ? 3.0f : 10.0f,
                         yaw_known};
    cfuwb_status_t x = cfuwb_plain_status(CFUWB_OUTCOME_FUSED), y = x;
    cfuwb_fuse(estimator, model, &reading, &x);
    reading.axis = 1;
    reading.flow = counted->dy * per_count - swept.y;
    cfuwb_fuse(estimator, model, &reading, &y);

    /* What changes from one innovation to the next is noise. What lasts may be our fault. */
    const float change =
        square(x.innovation - gathering->missed_x) + square(y.innovation - gathering->missed_y);
    gathering->scatter = blend(gathering->scatter, lesser(0.25f * change, 4.0f), SCATTER_MEMORY);
    gathering->missed_x = x.innovation;
    gathering->missed_y = y.innovation;
    return fabsf(x.innovation) > fabsf(y.innovation) ? x : y;
}

cfuwb_status_t cfuwb_estimator_flow(cfuwb_estimator_t *estimator, const cfuwb_flow_t *flow)
{
    if (!(fabsf(flow->dx) < MOST_COUNTS && fabsf(flow->dy) < MOST_COUNTS && flow->dt > 1e-4f &&
          flow->dt < 10.0f)) {
        return cfuwb_plain_status(cfuwb_drop(estimator));
    }
    if (!estimator->settings.adaptive) {
        return cfuwb_plain_status(CFUWB_OUTCOME_UNUSED);
    }
    cfuwb_gathering_t *gathering = &estimator->flow;
    if (estimator->mode.current == CFUWB_MODE_STOPPED) {
        return cfuwb_plain_status(CFUWB_OUTCOME_STARTING);
    }
    gathering->counted.dx += flow->dx;
    gathering->counted.dy += flow->dy;
    gathering->counted.dt += flow->dt;
    if (gathering->elapsed < GATHERING) {
        return cfuwb_plain_status(CFUWB_OUTCOME_GATHERED);
    }
    cfuwb_status_t status = cfuwb_plain_status(CFUWB_OUTCOME_STARTING);
    if (gathering->elapsed < LONGEST_GAP) {
        status = fuse(estimator);
        cfuwb_tally(&status, &estimator->counters.flow_used, &estimator->counters.flow_rejected);
        if (status.outcome != CFUWB_OUTCOME_OUTLIER) {
            estimator->ages.flow = 0.0f;
        }
    }
    gathering->counted = (cfuwb_flow_t){0.0f, 0.0f, 0.0f};
    gathering->turn = v3(0.0f, 0.0f, 0.0f);
    gathering->elapsed = 0.0f;
    return status;
}
