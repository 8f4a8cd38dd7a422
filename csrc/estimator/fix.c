#include "fix.h"

#include "../filter/algebra.h"

enum { STEPS = 5 };

static const float TOLERANCE = 0.5f; /* m; a range that misses by more disagrees */
static const float DAMPING = 0.02f;
static const float OFFSET_STIFFNESS = 0.5f; /* the known offset counts as half a range */
static const float LATE_MISFIT = 0.3f;      /* what a likely echo counts for */
static const float HOMING = 0.5f; /* ranges, for a fix as far from the centre as the anchors are */

/* The sums over the anchors that share one unknown constant: those of ranges, or those of TDoA. */
typedef struct {
    vec3 lean;
    float weight, excess;
} group_t;

static const cfuwb_anchor_t *live(const cfuwb_fix_problem_t *problem, int i)
{
    return &problem->anchors->slots[problem->layout->slots[i]];
}

/* With y = r^2 - |p|^2, all anchors p obey y = |x|^2 - 2 p.x, so a regression of y on p gives the
 * position x without a first guess. That is well posed within the plane, and gives the foot. The
 * square of the height above the plane, which is returned, follows from the mean range. */
static __attribute__((noinline)) float find_foot(const cfuwb_fix_problem_t *problem, vec3 *foot)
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
            const vec3 p = v3_sub(anchor->position, layout->centre);
            const float y = share * (square(anchor->distance - problem->offset) - v3_norm2(p));
            scatter = s3_add_outer(scatter, p, share);
            mean_p = v3_madd(mean_p, p, share);
            x = v3_madd(x, p, -0.5f * y);
            mean_y += y;
        }
    }
    scatter = s3_add_outer(s3_add_outer(scatter, mean_p, -1.0f), layout->normal, layout->spread);
    x = s3_solve(scatter, v3_madd(x, mean_p, 0.5f * mean_y));
    x = v3_madd(x, layout->normal, -v3_dot(x, layout->normal));
    *foot = v3_add(layout->centre, x);
    return mean_y + 2.0f * v3_dot(mean_p, x) - v3_norm2(x);
}

/* The mean of what the TDoA anchors' distances exceed those to the position by. */
static float mean_excess(const cfuwb_fix_problem_t *problem, const vec3 *position)
{
    float sum = 0.0f, count = 1e-6f;
    for (int i = 0; i < problem->layout->count; i++) {
        const cfuwb_anchor_t *anchor = live(problem, i);
        if (anchor->by_tdoa) {
            sum += anchor->distance - v3_distance(*position, anchor->position);
            count += 1.0f;
        }
    }
    return sum / count;
}

/* One damped Gauss-Newton step with Cauchy weights. The misfit is that before the step. */
static __attribute__((noinline)) void step(const cfuwb_fix_problem_t *problem, cfuwb_fix_t *fix)
{
    const float extra_offset = fix->offset - problem->offset;
    sym3 normal = s3_diagonal(DAMPING);
    vec3 pull = v3(0.0f, 0.0f, 0.0f);
    group_t groups[2] = {{pull, 0.0f, -OFFSET_STIFFNESS * extra_offset}, {pull, 0.0f, 0.0f}};
    fix->misfit = OFFSET_STIFFNESS * square(extra_offset / TOLERANCE);
    for (int i = 0; i < problem->layout->count; i++) {
        const cfuwb_anchor_t *anchor = live(problem, i);
        const vec3 baseline = v3_sub(fix->position, anchor->position);
        const float distance = v3_norm(baseline) + 1e-3f;
        const vec3 e = v3_scale(baseline, 1.0f / distance);
        const float residual =
            anchor->distance - (anchor->by_tdoa ? fix->constant : fix->offset) - distance;
        const float fit = square(TOLERANCE) / (square(TOLERANCE) + square(residual));
        /* An echo comes late. So among echoes a late signal says little, and an early one much. */
        const bool suspect = problem->among_echoes && anchor->by_tdoa;
        const float weight = suspect && residual < 0.0f ? 1.0f : fit;
        normal = s3_add_outer(normal, e, weight);
        pull = v3_madd(pull, e, weight * residual);
        group_t *group = &groups[anchor->by_tdoa != 0];
        group->lean = v3_madd(group->lean, e, weight);
        group->excess += weight * residual;
        group->weight += weight;
        fix->misfit += (1.0f - fit) * (suspect && residual > 0.0f ? LATE_MISFIT : 1.0f);
    }
    if (problem->among_echoes) { /* far outside the anchors, any set of TDoAs nearly fits */
        const float weight = HOMING / problem->layout->spread;
        normal = s3_add_outer(normal, v3(1.0f, 0.0f, 0.0f), weight);
        normal = s3_add_outer(normal, v3(0.0f, 1.0f, 0.0f), weight);
        pull.x += weight * (problem->layout->centre.x - fix->position.x);
        pull.y += weight * (problem->layout->centre.y - fix->position.y);
    }
    normal.zz += problem->hold_z ? 1e4f : 0.0f;

    /* The offset and the constant are two more unknowns, eliminated by their Schur complements. */
    const float give[2] = {problem->fit_offset ? 1.0f / (groups[0].weight + OFFSET_STIFFNESS)
                                               : 0.0f,
                           1.0f / (groups[1].weight + 1e-3f)};
    for (int g = 0; g < 2; g++) {
        normal = s3_add_outer(normal, groups[g].lean, -give[g]);
        pull = v3_madd(pull, groups[g].lean, -give[g] * groups[g].excess);
    }
    const vec3 move = s3_solve(normal, pull);
    fix->position = v3_add(fix->position, move);
    fix->offset += give[0] * (groups[0].excess - v3_dot(groups[0].lean, move));
    fix->constant += give[1] * (groups[1].excess - v3_dot(groups[1].lean, move));
}

void cfuwb_fix_descend(const cfuwb_fix_problem_t *problem, cfuwb_fix_t *fix, int steps)
{
    fix->offset = problem->offset;
    fix->constant = mean_excess(problem, &fix->position);
    for (int i = 0; i < steps; i++) {
        step(problem, fix);
    }
}

/* TDoA has no first guess in closed form that survives errors. Attempts start from the centre, and
 * from each anchor's side in turn. */
static vec3 tdoa_guess(const cfuwb_fix_problem_t *problem)
{
    const cfuwb_layout_t *layout = problem->layout;
    if (problem->attempt % 2 == 0) {
        return layout->centre;
    }
    const int i = (int)(problem->attempt / 2 % (uint32_t)layout->count);
    return v3_madd(layout->centre, v3_sub(live(problem, i)->position, layout->centre), 0.7f);
}

void cfuwb_fix_solve(const cfuwb_fix_problem_t *problem, cfuwb_fix_t fixes[2])
{
    const cfuwb_layout_t *layout = problem->layout;
    cfuwb_fix_problem_t posed = *problem;
    vec3 foot;
    float height2 = 1.0f;
    if (layout->by_tdoa) {
        foot = tdoa_guess(problem);
    } else {
        height2 = find_foot(problem, &foot);
    }
    posed.fit_offset &= !layout->flat || height2 < 0.0f;
    /* On the plane itself, the steps would stall. */
    const float height = sqrtf(greater(height2, square(TOLERANCE)));
    for (int side = 0; side < 2; side++) {
        fixes[side].position = v3_madd(foot, layout->normal, side ? -height : height);
        cfuwb_fix_descend(&posed, &fixes[side], STEPS);
    }
}
