#include "fix.h"

#include "algebra.h"

enum { ITERATIONS = 5 };

static const float TOLERANCE =
    0.5f; /* m; a range that misses by more disagrees with the position */
static const float CLEARLY_BETTER = 0.2f; /* in misfit */
static const float DAMPING = 0.02f;
static const float OFFSET_STIFFNESS = 0.5f; /* the known offset counts as half a range */
static const float FLAT = 0.1f;             /* m of thickness, which range errors hide */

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
    int count = 0;
    for (int slot = 0; slot < anchors->count; slot++) {
        if (anchors->slots[slot].age < CFUWB_LIVE_AGE) {
            sum = v3_add(sum, anchors->slots[slot].position);
            layout->slots[count++] = (uint8_t)slot;
        }
    }
    const float share = 1.0f / greater((float)count, 1.0f);
    const vec3 centre = v3_scale(sum, share);
    sym3 scatter = s3_diagonal(0.0f);
    for (int i = 0; i < count; i++) {
        const vec3 arm = v3_sub(anchors->slots[layout->slots[i]].position, centre);
        scatter = s3_add_outer(scatter, arm, share);
    }
    const vec3 normal = thinnest_direction(scatter);
    layout->count = count;
    layout->centre = centre;
    layout->scatter = scatter;
    layout->normal = normal;
    layout->thickness = sqrtf(fabsf(v3_dot(normal, s3_apply(scatter, normal))));
    layout->width =
        sqrtf(fabsf(s3_trace(s3_adjugate(scatter))) / greater(s3_trace(scatter), 1e-6f));
}

bool cfuwb_layout_is_flat(const cfuwb_layout_t *layout)
{
    return layout->count >= 3 && layout->thickness < FLAT;
}

CFUWB_INLINE const cfuwb_anchor_t *live(const cfuwb_fix_problem_t *problem, int i)
{
    return &problem->anchors->slots[problem->layout->slots[i]];
}

/* The median of the last three ranges is rarely an outlier. */
CFUWB_INLINE float distance_to(const cfuwb_fix_problem_t *problem, const cfuwb_anchor_t *anchor)
{
    const float *r = anchor->recent;
    return clamp(r[2], lesser(r[0], r[1]), greater(r[0], r[1])) - problem->offset;
}

/* With y = r^2 - |p|^2, all anchors p obey y = |x|^2 - 2 p.x, so a regression of y on p gives the
 * position x without a first guess. Within the plane that is well posed, and it is the foot that is
 * returned; the height above the plane then follows from the mean range, up to its sign. */
static vec3 foot_on_plane(const cfuwb_fix_problem_t *problem, float *height)
{
    const cfuwb_layout_t *layout = problem->layout;
    /* One wild range spoils a regression. Where anchors can be spared, attempts leave one out. */
    const int left_out = layout->count > 4 ? (int)(problem->attempt % (uint32_t)layout->count) : -1;
    const float share = 1.0f / (float)(layout->count - (left_out >= 0));
    const vec3 n = layout->normal;
    sym3 scatter = s3_add_outer(s3_diagonal(1e-4f), n, s3_trace(layout->scatter));
    vec3 mean_p = v3(0.0f, 0.0f, 0.0f), mean_py = mean_p;
    float mean_y = 0.0f;
    for (int i = 0; i < layout->count; i++) {
        if (i != left_out) {
            const vec3 p = v3_sub(live(problem, i)->position, layout->centre);
            const float y = square(distance_to(problem, live(problem, i))) - v3_norm2(p);
            scatter = s3_add_outer(scatter, p, share);
            mean_p = v3_madd(mean_p, p, share);
            mean_py = v3_madd(mean_py, p, y * share);
            mean_y += y * share;
        }
    }
    const vec3 slope =
        s3_solve(s3_add_outer(scatter, mean_p, -1.0f), v3_madd(mean_py, mean_p, -mean_y));
    const vec3 foot = v3_scale(v3_madd(slope, n, -v3_dot(slope, n)), -0.5f);
    const float height2 = mean_y + 2.0f * v3_dot(mean_p, foot) - v3_norm2(foot);
    *height = sqrtf(greater(height2, square(TOLERANCE))); /* on the plane itself, steps stall */
    return v3_add(layout->centre, foot);
}

/* One damped Gauss-Newton step with Cauchy weights. The misfit is that before the step. */
static void refine(const cfuwb_fix_problem_t *problem, cfuwb_fix_t *fix)
{
    const vec3 position = fix->position;
    const float extra_offset = fix->offset - problem->offset;
    sym3 normal = s3_diagonal(DAMPING);
    vec3 pull = v3(0.0f, 0.0f, 0.0f), lean = pull;
    float weights = 0.0f, excess = -OFFSET_STIFFNESS * extra_offset;
    for (int i = 0; i < problem->layout->count; i++) {
        const cfuwb_anchor_t *anchor = live(problem, i);
        const vec3 baseline = v3_sub(position, anchor->position);
        const float distance = v3_norm(baseline) + 1e-3f;
        const vec3 e = v3_scale(baseline, 1.0f / distance);
        const float residual = distance_to(problem, anchor) - extra_offset - distance;
        const float weight = square(TOLERANCE) / (square(TOLERANCE) + square(residual));
        normal = s3_add_outer(normal, e, weight);
        pull = v3_madd(pull, e, weight * residual);
        lean = v3_madd(lean, e, weight);
        excess += weight * residual;
        weights += weight;
    }
    /* The offset is the fourth unknown, eliminated by its Schur complement. */
    const float give = problem->fit_offset ? 1.0f / (weights + OFFSET_STIFFNESS) : 0.0f;
    const vec3 step =
        s3_solve(s3_add_outer(normal, lean, -give), v3_madd(pull, lean, -give * excess));
    fix->position = v3_add(position, step);
    fix->offset += give * (excess - v3_dot(lean, step));
    fix->misfit = (float)problem->layout->count - weights +
                  OFFSET_STIFFNESS * square(extra_offset / TOLERANCE);
}

float cfuwb_fix_misfit(const cfuwb_fix_problem_t *problem, vec3 position)
{
    cfuwb_fix_t fix = {position, problem->offset, 0.0f};
    refine(problem, &fix);
    return fix.misfit;
}

static cfuwb_fix_t descend(const cfuwb_fix_problem_t *problem, vec3 start)
{
    cfuwb_fix_t fix = {start, problem->offset, 0.0f};
    for (int i = 0; i < ITERATIONS; i++) {
        refine(problem, &fix);
    }
    return fix;
}

cfuwb_fix_t cfuwb_fix_solve(const cfuwb_fix_problem_t *problem)
{
    float height;
    const vec3 foot = foot_on_plane(problem, &height);
    const vec3 rise = v3_scale(problem->layout->normal, problem->side * height);
    const cfuwb_fix_t preferred = descend(problem, v3_add(foot, rise));
    if (cfuwb_layout_is_flat(problem->layout)) {
        return preferred;
    }
    const cfuwb_fix_t mirrored = descend(problem, v3_sub(foot, rise));
    return mirrored.misfit + CLEARLY_BETTER < preferred.misfit ? mirrored : preferred;
}
