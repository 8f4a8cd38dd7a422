#include "offset.h"

#include "../filter/compact.h"

enum { X = CFUWB_STATE_POSITION, OFFSET = CFUWB_STATE_RANGE_OFFSET };

/* The offset is estimated while the anchors show it as well as this many ranges to a known point
 * would. Anchors in one plane must do better: an estimate that slides onto their plane stays there.
 */
static const float LEAST_EVIDENCE = 0.06f, LEAST_EVIDENCE_IF_FLAT = 0.25f;
static const float HYSTERESIS = 2.0f;
static const float WIDEST_SD = 0.6f; /* m; beyond, the ranges' curvature bounds the error */

/* Conditions P on the offset, which leaves its row zero. */
static void freeze(cfuwb_offset_t *offset, cfuwb_ekf_t *ekf)
{
    cfuwb_observation_t certainty;
    cfuwb_ekf_observe_state(ekf, OFFSET, 0.0f, &certainty);
    offset->frozen_variance = certainty.variance;
    cfuwb_ekf_fuse(ekf, &certainty, 0.01f * certainty.variance);
    cfuwb_ekf_set_variance(ekf, OFFSET, 1, 0.0f);
}

/* Gives the variance back along the valley: the offset up by one, the position back by `shift`. */
static void thaw(cfuwb_offset_t *offset, cfuwb_ekf_t *ekf, const vec3 *shift)
{
    const float moved = sqrtf(offset->frozen_variance * cfuwb_dot(shift, shift));
    vec3 bounded = v3(0.0f, 0.0f, 0.0f);
    cfuwb_add(&bounded, shift, WIDEST_SD / greater(moved, WIDEST_SD));
    const float along[3] = {bounded.x, bounded.y, bounded.z};
    for (int i = 0; i < 3; i++) {
        for (int j = i; j < 3; j++) {
            ekf->covariance[X + i][X + j] += offset->frozen_variance * along[i] * along[j];
        }
        ekf->covariance[X + i][OFFSET] = -offset->frozen_variance * along[i];
    }
    ekf->covariance[OFFSET][OFFSET] = offset->frozen_variance;
    offset->frozen_variance = 0.0f;
}

static float reported(float lasting, float frozen, float survey_sd)
{
    return clamp(lasting + frozen, 0.0f, square(WIDEST_SD)) + square(survey_sd);
}

void cfuwb_offset_review(cfuwb_offset_t *offset, cfuwb_ekf_t *ekf, const cfuwb_anchors_t *anchors,
                         const cfuwb_layout_t *layout, const cfuwb_settings_t *settings,
                         bool pinned)
{
    /* One least-squares fix, each anchor weighted by its lasting error: averaging removes none of
     * that, though P believes so. The small diagonal keeps a singular layout finite. */
    sym3 m = s3_diagonal(0.04f);
    vec3 lean = v3(0.0f, 0.0f, 0.0f);
    float total = 0.0f;
    for (int i = 0; i < layout->count; i++) {
        const cfuwb_anchor_t *anchor = &anchors->slots[layout->slots[i]];
        const float weight = 1.0f / cfuwb_anchor_lasting_variance(anchor, settings);
        vec3 e;
        cfuwb_direction(&e, &anchor->position, &ekf->position);
        cfuwb_add_outer(&m, &e, weight);
        cfuwb_add(&lean, &e, weight);
        total += weight;
    }
    const float inverse_det = 1.0f / greater(cfuwb_adjugate(&m), 1e-6f);
    vec3 shift = lean; /* of the position that mimics a unit offset */
    cfuwb_map(&shift, &m, inverse_det);
    const float evidence = (float)layout->count * (1.0f - cfuwb_dot(&lean, &shift) / total);
    const float needed = layout->flat ? LEAST_EVIDENCE_IF_FLAT : LEAST_EVIDENCE;

    if (offset->frozen_variance > 0.0f) {
        if (pinned || evidence > HYSTERESIS * needed) {
            thaw(offset, ekf, &shift);
        }
    } else if (!pinned && evidence < needed && ekf->covariance[OFFSET][OFFSET] > 0.0f) {
        freeze(offset, ekf);
    }

    const float lasting = settings->range_bias > 0.0f ? inverse_det : 0.0f;
    const float frozen = offset->frozen_variance;
    const float survey_sd = settings->survey_sd;
    offset->position_variance.x = reported(m.xx * lasting, frozen * square(shift.x), survey_sd);
    offset->position_variance.y = reported(m.yy * lasting, frozen * square(shift.y), survey_sd);
    offset->position_variance.z = reported(m.zz * lasting, frozen * square(shift.z), survey_sd);
}
