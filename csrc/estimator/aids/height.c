#include "height.h"

#include "../../filter/algebra.h"
#include "../priors.h"
#include "../restart.h"
#include "aid.h"

enum { Z = CFUWB_STATE_POSITION + 2, GROUND = CFUWB_STATE_GROUND, MISSES_OF_A_STEP = 3 };

static const float FARTHEST = 5.0f;      /* m that the sensor reaches */
static const float LEAST_UPRIGHT = 0.7f; /* the cosine of a tilt beyond which it sees walls */
static const float LAG = 0.017f;         /* s */
static const float STEP_SD = 1.0f;       /* m */
static const float FLUSH = 0.1f;         /* m; ground that is nearer to z = 0 is the floor */
/* nats. A vehicle is seldom over furniture, and hardly ever over a pit. */
static const float FURNITURE_COST = 3.0f, PIT_COST = 8.0f;
static const float NOISE = 0.01f;         /* m, up close */
static const float SHARERS = 2.0f;        /* readings that share an error */
static const float GATE = 2.5f;           /* deviations */
static const float STEP_CLIMB_SD = 0.05f; /* m/s; the edge of a step passes for a climb */

void cfuwb_height_observe(const cfuwb_ekf_t *ekf, float distance, cfuwb_observation_t *observation)
{
    const mat3 r = q_matrix(ekf->attitude);
    const float slant = 1.0f / greater(r.z.z, 0.1f);
    const float height = ekf->position.z - LAG * ekf->velocity.z - ekf->ground;
    cfuwb_observation_begin(observation, distance - height * slant, v3(0.0f, 0.0f, 0.0f));
    cfuwb_observation_add(observation, Z, slant);
    cfuwb_observation_add(observation, GROUND, -slant);
    cfuwb_ekf_project(ekf, observation);
}

static void model(const cfuwb_hypothesis_t *hypothesis, const void *measurement,
                  cfuwb_observation_t *observation, cfuwb_noise_t *noise)
{
    const float distance = *(const float *)measurement;
    const cfuwb_ekf_t *ekf = &hypothesis->ekf;
    cfuwb_height_observe(ekf, distance, observation);
    /* Its noise grows as the light fades, and when tilted its cone sees the nearer ground first. */
    const float lean = 1.0f - q_matrix(ekf->attitude).z.z;
    const float variance = square(NOISE) + square(0.003f * square(distance)) +
                           square(0.5f * lean * distance) + square(LAG * ekf->velocity.z);
    *noise = (cfuwb_noise_t){variance, SHARERS * variance, GATE, 0};
}

/* Counts a miss, and after a few takes them for a step. Among anchors that is one in the ground.
 * Without, nothing says otherwise, and the vehicle follows the terrain as with stock firmware. */
static __attribute__((noinline)) void notice_step(cfuwb_hypothesis_t *hypothesis, float distance,
                                                  bool anchored)
{
    cfuwb_ekf_t *ekf = &hypothesis->ekf;
    cfuwb_observation_t observation;
    cfuwb_noise_t noise;
    model(hypothesis, &distance, &observation, &noise);
    const float gate = square(noise.sigmas) * (observation.variance + noise.variance);
    hypothesis->tof_misses = square(observation.innovation) > gate ? hypothesis->tof_misses + 1 : 0;
    if (hypothesis->tof_misses < MISSES_OF_A_STEP) {
        return;
    }
    hypothesis->tof_misses = 0;
    const float step = observation.innovation * q_matrix(ekf->attitude).z.z;
    if (!anchored) {
        ekf->position.z += step;
        ekf->covariance[Z][Z] += square(STEP_SD);
        ekf->covariance[Z + 3][Z + 3] += square(0.2f);
        return;
    }
    ekf->ground -= step;
    ekf->covariance[GROUND][GROUND] += square(STEP_SD);
    ekf->covariance[Z + 3][Z + 3] += square(STEP_CLIMB_SD);
    hypothesis->over_floor = false;
    hypothesis->cost += ekf->ground > FLUSH    ? FURNITURE_COST
                        : ekf->ground < -FLUSH ? PIT_COST
                                               : 0.0f;
}

cfuwb_status_t cfuwb_estimator_tof(cfuwb_estimator_t *estimator, float distance)
{
    if (!(distance >= 0.0f && distance < FARTHEST)) {
        return cfuwb_plain_status(cfuwb_drop(estimator));
    }
    if (!estimator->settings.adaptive) {
        return cfuwb_plain_status(CFUWB_OUTCOME_UNUSED);
    }
    cfuwb_bank_t *bank = &estimator->bank;
    cfuwb_status_t status = cfuwb_plain_status(CFUWB_OUTCOME_OUTLIER);
    if (q_matrix(bank->hypotheses[0].ekf.attitude).z.z > LEAST_UPRIGHT) {
        estimator->height = (cfuwb_height_t){0.0f, distance};
        cfuwb_restart_relative(estimator);
        if (estimator->monitor.footing == CFUWB_STOPPED) {
            return cfuwb_plain_status(CFUWB_OUTCOME_STARTING);
        }
        for (int i = 0; i < bank->count; i++) {
            notice_step(&bank->hypotheses[i], distance,
                        estimator->monitor.footing == CFUWB_LOCATED);
        }
        cfuwb_bank_update(bank, model, &distance, &status);
    }
    cfuwb_tally(&status, &estimator->counters.tof_used, &estimator->counters.tof_rejected);
    return status;
}

static void absolute_model(const cfuwb_hypothesis_t *hypothesis, const void *measurement,
                           cfuwb_observation_t *observation, cfuwb_noise_t *noise)
{
    const float *given = measurement;
    const cfuwb_ekf_t *ekf = &hypothesis->ekf;
    cfuwb_ekf_observe_state(ekf, Z, given[0] - ekf->position.z, observation);
    *noise = (cfuwb_noise_t){given[1], given[1], 1e6f, 0};
}

cfuwb_outcome_t cfuwb_estimator_absolute_height(cfuwb_estimator_t *estimator, float z, float sd)
{
    const vec3 place = v3(0.0f, 0.0f, z);
    if (!cfuwb_is_usable(&place, sd)) {
        return cfuwb_drop(estimator);
    }
    if (estimator->monitor.footing == CFUWB_STOPPED) {
        return CFUWB_OUTCOME_STARTING;
    }
    const float given[] = {z, square(sd) + square(NOISE)};
    cfuwb_status_t status;
    cfuwb_bank_update(&estimator->bank, absolute_model, given, &status);
    return status.outcome;
}

void cfuwb_height_review(cfuwb_estimator_t *estimator)
{
    if (estimator->height.since >= CFUWB_DECK_TIMEOUT ||
        estimator->monitor.footing != CFUWB_LOCATED) {
        return;
    }
    for (int i = 0; i < estimator->bank.count; i++) {
        cfuwb_hypothesis_t *hypothesis = &estimator->bank.hypotheses[i];
        cfuwb_ekf_t *ekf = &hypothesis->ekf;
        float *variance = &ekf->covariance[GROUND][GROUND];
        if (hypothesis->over_floor) {
            continue;
        }
        if (fabsf(ekf->ground) < FLUSH && *variance < square(2.0f * FLUSH) &&
            cfuwb_expects_floor(&estimator->monitor.layout, &estimator->settings)) {
            cfuwb_observation_t observation;
            cfuwb_ekf_observe_state(ekf, GROUND, -ekf->ground, &observation);
            cfuwb_ekf_fuse(ekf, &observation, square(CFUWB_FLOOR_SD));
            hypothesis->over_floor = true;
        } else { /* furniture is uneven */
            *variance += square(0.02f) * v3_norm(ekf->velocity) * CFUWB_REVIEW_PERIOD;
        }
    }
}
