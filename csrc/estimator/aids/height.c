#include "height.h"

#include "../../filter/algebra.h"
#include "../tuning.h"

enum { Z = CFUWB_STATE_POSITION + 2, GROUND = CFUWB_STATE_GROUND, MISSES_OF_A_STEP = 3 };

#define FARTHEST 5.0f /* m that the sensor reaches */

void cfuwb_height_observe(const cfuwb_ekf_t *ekf, float distance, cfuwb_observation_t *observation)
{
    const mat3 r = q_matrix(ekf->attitude);
    const float slant = 1.0f / greater(r.z.z, 0.1f);
    const float height = ekf->position.z - TOF_LAG * ekf->velocity.z - ekf->ground;
    cfuwb_observation_begin(observation, distance - height * slant, v3(0.0f, 0.0f, 0.0f));
    cfuwb_observation_add(observation, Z, slant);
    cfuwb_observation_add(observation, GROUND, -slant);
    cfuwb_ekf_project(ekf, observation);
}

static void model(const cfuwb_ekf_t *ekf, const void *measurement, cfuwb_observation_t *observation,
                  cfuwb_noise_t *noise)
{
    const float distance = *(const float *)measurement;
    cfuwb_height_observe(ekf, distance, observation);
    /* Its noise grows as the light fades, and when tilted its cone sees the nearer ground first. */
    const float lean = 1.0f - q_matrix(ekf->attitude).z.z;
    const float variance = square(TOF_NOISE) + square(0.003f * square(distance)) +
                           square(0.5f * lean * distance) + square(TOF_LAG * ekf->velocity.z);
    *noise = (cfuwb_noise_t){variance, variance, 3.0f, 0};
}

/* Among anchors, a step in the readings is one in the ground. Without them nothing says so, and the
 * vehicle follows the terrain as with stock firmware. */
static __attribute__((noinline)) void take_step(cfuwb_estimator_t *estimator, float distance)
{
    for (int i = 0; i < estimator->bank.count; i++) {
        cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[i].ekf;
        const float height = distance * q_matrix(ekf->attitude).z.z;
        if (!CFUWB_HAS_FIX(estimator)) {
            ekf->position.z = ekf->ground + height;
            cfuwb_ekf_widen(ekf, Z, 1, square(FIX_SD));
        } else {
            if (estimator->bank.floor_weight > 0.0f) {
                cfuwb_floor_commit(ekf, estimator->bank.floor_weight);
            }
            ekf->ground = ekf->position.z - height;
            cfuwb_ekf_tie(ekf, GROUND, Z, square(FLOOR_SD));
        }
        cfuwb_ekf_widen(ekf, Z + 3, 1, square(LEAST_SPEED)); /* its edge has passed for a climb */
    }
}

cfuwb_status_t cfuwb_estimator_tof(cfuwb_estimator_t *estimator, float distance)
{
    if (!(distance >= 0.0f && distance < FARTHEST)) {
        return cfuwb_plain_status(cfuwb_drop(estimator));
    }
    if (!estimator->settings.adaptive) {
        return cfuwb_plain_status(CFUWB_OUTCOME_UNUSED);
    }
    cfuwb_status_t status = cfuwb_plain_status(CFUWB_OUTCOME_OUTLIER);
    if (q_matrix(estimator->bank.hypotheses[0].ekf.attitude).z.z > LEAST_UPRIGHT) {
        estimator->tof = distance;
        estimator->ages.tof = 0.0f;
        if (distance < NEAREST_FOCUS) { /* on the ground the camera has nothing to report */
            estimator->ages.flow = 0.0f;
        }
        if (estimator->mode.current == CFUWB_MODE_STOPPED) {
            return cfuwb_plain_status(CFUWB_OUTCOME_STARTING);
        }
        cfuwb_fuse(estimator, model, &distance, &status);
        estimator->tof_misses =
            status.outcome == CFUWB_OUTCOME_FUSED ? 0 : estimator->tof_misses + 1;
        if (estimator->tof_misses == MISSES_OF_A_STEP) {
            estimator->tof_misses = 0;
            take_step(estimator, distance);
        }
    }
    cfuwb_tally(&status, &estimator->counters.tof_used, &estimator->counters.tof_rejected);
    return status;
}

static void absolute_model(const cfuwb_ekf_t *ekf, const void *measurement,
                           cfuwb_observation_t *observation, cfuwb_noise_t *noise)
{
    const float *given = measurement;
    cfuwb_ekf_observe_state(ekf, Z, given[0] - ekf->position.z, observation);
    *noise = (cfuwb_noise_t){given[1], given[1], 1e6f, 0};
}

cfuwb_outcome_t cfuwb_estimator_absolute_height(cfuwb_estimator_t *estimator, float z, float sd)
{
    const vec3 place = v3(0.0f, 0.0f, z);
    if (!cfuwb_is_usable(&place, sd)) {
        return cfuwb_drop(estimator);
    }
    if (estimator->mode.current == CFUWB_MODE_STOPPED) {
        return CFUWB_OUTCOME_STARTING;
    }
    const float given[] = {z, square(sd) + square(TOF_NOISE)};
    cfuwb_status_t status;
    cfuwb_fuse(estimator, absolute_model, given, &status);
    return status.outcome;
}
