#include "floor.h"

#include "../../estimator/aids/rest.h"
#include "../../filter/algebra.h"

static const float ANTENNA_HEIGHT = 0.03f; /* m */
static const float HIGHEST = 0.5f;         /* m; a vehicle that stands higher is on furniture */
static const float FASTEST = 0.2f;         /* m/s */
static const float WINDOW_SD = 0.2f;       /* m; wide, as each window says the same again */

static void model(const cfuwb_hypothesis_t *hypothesis, const void *measurement,
                  cfuwb_observation_t *observation, cfuwb_noise_t *noise)
{
    const cfuwb_ekf_t *ekf = &hypothesis->ekf;
    const float innovation = *(const float *)measurement - ekf->position.z;
    cfuwb_ekf_observe_state(ekf, CFUWB_STATE_POSITION + 2, innovation, observation);
    *noise = (cfuwb_noise_t){square(0.08f), square(WINDOW_SD), 2.0f, 0};
}

void cfuwb_floor_fuse(cfuwb_estimator_t *estimator)
{
    const cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[0].ekf;
    const cfuwb_layout_t *layout = &estimator->monitor.layout;
    if (layout->count && cfuwb_expects_floor(layout, &estimator->settings) &&
        cfuwb_rest_is_calm(estimator) && fabsf(ekf->position.z) < HIGHEST &&
        v3_norm(ekf->velocity) < FASTEST) {
        cfuwb_status_t status;
        cfuwb_bank_update(&estimator->bank, model, &ANTENNA_HEIGHT, &status);
    }
}
