#include "ground.h"

#include "../filter/algebra.h"
#include "tuning.h"

enum { GROUND = CFUWB_STATE_GROUND };

bool cfuwb_expects_floor(const cfuwb_layout_t *layout, const cfuwb_settings_t *settings)
{
    const bool under_floor_anchors = settings->below_anchors && layout->centre.z < NEAR_GROUND;
    return settings->floor_at_zero && layout->lowest > -NEAR_GROUND && !under_floor_anchors;
}

float cfuwb_ground_level(const cfuwb_layout_t *layout, const cfuwb_settings_t *settings)
{
    const float under_lowest = layout->lowest - 0.5f * NEAR_GROUND;
    if (!cfuwb_expects_floor(layout, settings)) {
        return under_lowest;
    }
    /* Anchors in one plane can hang at any height. Of well-spread ones, some are low. */
    return layout->thin ? 0.0f : greater(under_lowest, 0.0f);
}

cfuwb_floor_t cfuwb_floor_weigh(const cfuwb_ekf_t *ekf, float weight)
{
    const float own = fabsf(ekf->covariance[GROUND][GROUND]);
    /* The anchors' z can be off as a whole, which P does not know. */
    const float sd = sqrtf(own + square(FRAME_SD)), deviations = ekf->ground / sd;
    const float on_floor = weight / sd * exponential(-0.5f * square(deviations));
    const float elsewhere = greater(normal_below(deviations + 1.0f), exponential(-OFF_LIMITS));
    const float share = on_floor / (on_floor + elsewhere),
                inverse = 1.0f / (own + square(FLOOR_SD));
    return (cfuwb_floor_t){-share * ekf->ground * inverse,
                           share * inverse *
                               (1.0f - (1.0f - share) * square(ekf->ground) * inverse),
                           on_floor + elsewhere};
}

void cfuwb_floor_commit(cfuwb_ekf_t *ekf, float weight)
{
    const cfuwb_floor_t floor = cfuwb_floor_weigh(ekf, weight);
    cfuwb_observation_t column;
    cfuwb_ekf_observe_state(ekf, GROUND, 0.0f, &column);
    cfuwb_ekf_add_outer(ekf, column.cross_covariance, -floor.shrink);
    cfuwb_ekf_correct(ekf, column.cross_covariance, floor.pull);
}

float cfuwb_trespass_cost(const cfuwb_layout_t *layout, const cfuwb_settings_t *settings,
                          const vec3 *position)
{
    const float height = cfuwb_layout_height(layout, position);
    float depth = 0.0f; /* m */
    if (settings->below_anchors && layout->thin) {
        depth = height;
    } else if (cfuwb_expects_floor(layout, settings)) {
        depth = -position->z;
    } else if (layout->flat) {
        depth = -height * layout->normal.z;
    }
    return OFF_LIMITS * square(clamp(depth / NEAR_GROUND, 0.0f, 1.0f));
}
