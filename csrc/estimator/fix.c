#include "fix.h"

#include "../filter/compact.h"

enum { ITERATIONS = 5 };

static const float TOLERANCE = 0.5f;      /* m; a range that misses by more disagrees */
static const float CLEARLY_BETTER = 0.2f; /* in misfit */
static const float DAMPING = 0.02f;
static const float OFFSET_STIFFNESS = 0.5f; /* the known offset counts as half a range */

/* The direction in which a scatter is least: its adjugate's dominant eigenvector. */
static void find_normal(vec3 *n, const sym3 *adjugate)
{
    const bool level = adjugate->zz >= adjugate->xx && adjugate->zz >= adjugate->yy;
    *n = v3(0.0f, 0.0f, 0.0f);
    *(level ? &n->z : adjugate->yy >= adjugate->xx ? &n->y : &n->x) = 1.0f;
    for (int i = 0; i < 3; i++) {
        const vec3 origin = {0.0f, 0.0f, 0.0f};
        cfuwb_map(n, adjugate, 1.0f / (s3_trace(*adjugate) + 1e-12f));
        cfuwb_direction(n, n->z < 0.0f ? n : &origin, n->z < 0.0f ? &origin : n);
    }
}

void cfuwb_layout_measure(cfuwb_layout_t *layout, const cfuwb_anchors_t *anchors, float thickness)
{
    int count = 0;
    for (int slot = 0; slot < anchors->count; slot++) {
        if (anchors->slots[slot].age < CFUWB_LIVE_AGE) {
            layout->slots[count++] = (uint8_t)slot;
        }
    }
    layout->count = count;
    layout->centre = v3(0.0f, 0.0f, 0.0f);
    sym3 scatter = s3_diagonal(0.0f);
    for (int i = 0; i < count; i++) {
        cfuwb_add(&layout->centre, &anchors->slots[layout->slots[i]].position, 1.0f / (float)count);
    }
    for (int i = 0; i < count; i++) {
        vec3 arm = anchors->slots[layout->slots[i]].position;
        cfuwb_add(&arm, &layout->centre, -1.0f);
        cfuwb_add_outer(&scatter, &arm, 1.0f / (float)count);
    }
    /* With eigenvalues a > b > c, the trace is about a, the adjugate's about a b, and det a b c. */
    layout->spread = s3_trace(scatter) + 1e-6f;
    const float det = cfuwb_adjugate(&scatter), area = fabsf(s3_trace(scatter)) + 1e-12f;
    layout->width = sqrtf(area / layout->spread);
    layout->flat = count >= 3 && det < square(thickness) * area;
    find_normal(&layout->normal, &scatter);
}

static const cfuwb_anchor_t *live(const cfuwb_fix_problem_t *problem, int i)
{
    return &problem->anchors->slots[problem->layout->slots[i]];
}

/* With y = r^2 - |p|^2, all anchors p obey y = |x|^2 - 2 p.x, so a regression of y on p gives the
 * position x without a first guess. That is well posed within the plane, and gives the foot. The
 * square of the height above the plane, which is returned, follows from the mean range. */
static float find_foot(const cfuwb_fix_problem_t *problem, vec3 *foot)
{
    const cfuwb_layout_t *layout = problem->layout;
    /* One wild range spoils a regression. Where anchors can be spared, attempts leave one out. */
    const int left_out = layout->count > 4 ? (int)(problem->attempt % (uint32_t)layout->count) : -1;
    const float share = 1.0f / (float)(layout->count - (left_out >= 0));
    sym3 scatter = s3_diagonal(1e-4f);
    vec3 mean_p = v3(0.0f, 0.0f, 0.0f), x = mean_p;
    float mean_y = 0.0f;
    for (int i = 0; i < layout->count; i++) {
        if (i != left_out) {
            const cfuwb_anchor_t *anchor = live(problem, i);
            vec3 p = anchor->position;
            cfuwb_add(&p, &layout->centre, -1.0f);
            const float y = share * (square(anchor->median - problem->offset) - cfuwb_dot(&p, &p));
            cfuwb_add_outer(&scatter, &p, share);
            cfuwb_add(&mean_p, &p, share);
            cfuwb_add(&x, &p, -0.5f * y);
            mean_y += y;
        }
    }
    cfuwb_add(&x, &mean_p, 0.5f * mean_y);
    cfuwb_add_outer(&scatter, &mean_p, -1.0f);
    cfuwb_add_outer(&scatter, &layout->normal, layout->spread);
    cfuwb_solve(&x, &scatter);
    cfuwb_add(&x, &layout->normal, -cfuwb_dot(&x, &layout->normal));

    *foot = layout->centre;
    cfuwb_add(foot, &x, 1.0f);
    return mean_y + 2.0f * cfuwb_dot(&mean_p, &x) - cfuwb_dot(&x, &x);
}

void cfuwb_fix_refine(const cfuwb_fix_problem_t *problem, cfuwb_fix_t *fix)
{
    const float extra_offset = fix->offset - problem->offset;
    sym3 normal = s3_diagonal(DAMPING);
    vec3 pull = v3(0.0f, 0.0f, 0.0f), lean = pull;
    float weights = 0.0f, excess = -OFFSET_STIFFNESS * extra_offset;
    for (int i = 0; i < problem->layout->count; i++) { /* inline: this loop sets the worst case */
        const cfuwb_anchor_t *anchor = live(problem, i);
        const vec3 baseline = v3_sub(fix->position, anchor->position);
        const float distance = v3_norm(baseline) + 1e-3f;
        const vec3 e = v3_scale(baseline, 1.0f / distance);
        const float residual = anchor->median - fix->offset - distance;
        const float weight = square(TOLERANCE) / (square(TOLERANCE) + square(residual));
        normal = s3_add_outer(normal, e, weight);
        pull = v3_madd(pull, e, weight * residual);
        lean = v3_madd(lean, e, weight);
        excess += weight * residual;
        weights += weight;
    }
    fix->misfit = (float)problem->layout->count - weights +
                  OFFSET_STIFFNESS * square(extra_offset / TOLERANCE);

    /* The offset is the fourth unknown, eliminated by its Schur complement. */
    const float give = problem->fit_offset ? 1.0f / (weights + OFFSET_STIFFNESS) : 0.0f;
    sym3 reduced = normal;
    vec3 step = pull;
    const vec3 coupling = lean;
    cfuwb_add_outer(&reduced, &coupling, -give);
    cfuwb_add(&step, &coupling, -give * excess);
    cfuwb_solve(&step, &reduced);
    cfuwb_add(&fix->position, &step, 1.0f);
    fix->offset += give * (excess - cfuwb_dot(&coupling, &step));
}

static void descend(const cfuwb_fix_problem_t *problem, cfuwb_fix_t *fix, float height)
{
    cfuwb_add(&fix->position, &problem->layout->normal, height);
    fix->offset = problem->offset;
    for (int i = 0; i < ITERATIONS; i++) {
        cfuwb_fix_refine(problem, fix);
    }
}

void cfuwb_fix_solve(cfuwb_fix_problem_t *problem, cfuwb_fix_t *fix)
{
    const float height2 = find_foot(problem, &fix->position);
    problem->fit_offset &= !problem->layout->flat || height2 < 0.0f;
    /* On the plane itself, the steps would stall. */
    const float height = problem->side * sqrtf(greater(height2, square(TOLERANCE)));
    cfuwb_fix_t mirrored = {fix->position, 0.0f, 0.0f};
    descend(problem, fix, height);
    if (!problem->layout->flat) {
        descend(problem, &mirrored, -height);
        if (mirrored.misfit + CLEARLY_BETTER < fix->misfit) {
            *fix = mirrored;
        }
    }
}
