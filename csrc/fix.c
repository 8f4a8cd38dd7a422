#include "fix.h"

#include "algebra.h"

enum { ITERATIONS = 5 };

static const float TOLERANCE = 0.5f; /* m; a range that misses by more disagrees with the position */

/* The direction in which `scatter` is least: its adjugate's dominant eigenvector. */
static vec3 thinnest_direction(sym3 scatter)
{
    const sym3 a = s3_adjugate(scatter);
    vec3 n = a.zz >= a.xx && a.zz >= a.yy ? v3(0.0f, 0.0f, 1.0f)
             : a.yy >= a.xx               ? v3(0.0f, 1.0f, 0.0f)
                                          : v3(1.0f, 0.0f, 0.0f);
    for (int i = 0; i < 3; i++) {
        const vec3 next = s3_apply(a, n);
        const float length = v3_norm(next);
        n = length > 1e-12f ? v3_scale(next, 1.0f / length) : n;
    }
    return n.z < 0.0f ? v3_scale(n, -1.0f) : n;
}

void cfuwb_layout_measure(cfuwb_layout_t *layout, const cfuwb_anchors_t *anchors)
{
    vec3 sum = v3(0.0f, 0.0f, 0.0f);
    layout->count = 0;
    for (int i = 0; i < anchors->count; i++) {
        if (cfuwb_anchor_is_live(&anchors->slots[i])) {
            sum = v3_add(sum, anchors->slots[i].position);
            layout->count++;
        }
    }
    const float share = 1.0f / greater((float)layout->count, 1.0f);
    layout->centre = v3_scale(sum, share);
    sym3 scatter = s3_diagonal(0.0f);
    for (int i = 0; i < anchors->count; i++) {
        if (cfuwb_anchor_is_live(&anchors->slots[i])) {
            scatter = s3_add_outer(scatter, v3_sub(anchors->slots[i].position, layout->centre), share);
        }
    }
    layout->scatter = scatter;
    layout->normal = thinnest_direction(scatter);
    layout->thickness = sqrtf(fabsf(v3_dot(layout->normal, s3_apply(scatter, layout->normal))));
    layout->width = sqrtf(fabsf(s3_trace(s3_adjugate(scatter))) / greater(s3_trace(scatter), 1e-6f));
}

static float median_range(const cfuwb_anchor_t *anchor)
{
    const float *r = anchor->recent;
    return clamp(r[2], lesser(r[0], r[1]), greater(r[0], r[1]));
}

/* Differences of squared ranges are linear in the position. They give its foot on the plane, and the
 * mean squared range then gives its distance from the plane. */
static vec3 foot_on_plane(const cfuwb_anchors_t *anchors, const cfuwb_layout_t *layout, float *height)
{
    const float share = 1.0f / (float)layout->count;
    vec3 moment = v3(0.0f, 0.0f, 0.0f);
    float mean_excess = 0.0f;
    for (int i = 0; i < anchors->count; i++) {
        const cfuwb_anchor_t *anchor = &anchors->slots[i];
        if (cfuwb_anchor_is_live(anchor)) {
            const vec3 arm = v3_sub(anchor->position, layout->centre);
            const float excess = (square(median_range(anchor)) - v3_norm2(arm)) * share;
            moment = v3_madd(moment, arm, -0.5f * excess);
            mean_excess += excess;
        }
    }
    const vec3 n = layout->normal;
    const vec3 solved = s3_solve(s3_add_outer(layout->scatter, n, s3_trace(layout->scatter)), moment);
    const vec3 foot = v3_madd(solved, n, -v3_dot(solved, n));
    *height = sqrtf(greater(mean_excess - v3_norm2(foot), square(TOLERANCE)));
    return v3_add(layout->centre, foot);
}

/* Damped Gauss-Newton with Cauchy weights. Returns about how many ranges disagree with the result. */
static float refine(const cfuwb_anchors_t *anchors, vec3 *position)
{
    float misfit = 0.0f;
    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        sym3 normal = s3_diagonal(0.02f);
        vec3 pull = v3(0.0f, 0.0f, 0.0f);
        misfit = 0.0f;
        for (int i = 0; i < anchors->count; i++) {
            const cfuwb_anchor_t *anchor = &anchors->slots[i];
            if (cfuwb_anchor_is_live(anchor)) {
                const vec3 baseline = v3_sub(*position, anchor->position);
                const float distance = v3_norm(baseline) + 1e-3f;
                const vec3 e = v3_scale(baseline, 1.0f / distance);
                const float residual = median_range(anchor) - distance;
                const float weight = 1.0f / (1.0f + square(residual / TOLERANCE));
                normal = s3_add_outer(normal, e, weight);
                pull = v3_madd(pull, e, weight * residual);
                misfit += 1.0f - weight;
            }
        }
        *position = v3_add(*position, s3_solve(normal, pull));
    }
    return misfit;
}

bool cfuwb_fix(const cfuwb_anchors_t *anchors, const cfuwb_layout_t *layout, bool below,
               vec3 *position)
{
    float height;
    const vec3 foot = foot_on_plane(anchors, layout, &height);
    vec3 preferred = v3_madd(foot, layout->normal, below ? -height : height);
    vec3 mirrored = v3_madd(foot, layout->normal, below ? height : -height);
    const float preferred_misfit = refine(anchors, &preferred);
    const float mirrored_misfit = refine(anchors, &mirrored);
    *position = mirrored_misfit + 0.25f < preferred_misfit ? mirrored : preferred;
    return lesser(preferred_misfit, mirrored_misfit) < 0.4f * (float)layout->count;
}
