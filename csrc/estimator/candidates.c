#include "candidates.h"

#include <stddef.h>

#include "../filter/algebra.h"
#include "tuning.h"
#include "vehicle.h"

enum { X = CFUWB_STATE_POSITION, OFFSET = CFUWB_STATE_RANGE_OFFSET };
enum { UPPER, LOWER, ON_GROUND };
enum { OWN_STEPS = 3, SEARCH_STEPS = 7 };

/* A robust least-squares problem, and its solution so far. */
typedef struct {
    vec3 position;
    float excess[2];          /* m that all distances share: those of ranges, and those of TDoA */
    vec3 expected, precision; /* the Gaussian prior of the position */
    float offset, firmness;   /* and that of the ranges' excess */
    bool near_ground;
    float dissent, misfit, cost;
} fit_t;

/* The sums over the anchors that share one excess. */
typedef struct {
    vec3 lean;
    float weight, pull;
} group_t;

static const cfuwb_anchor_t *live(const cfuwb_estimator_t *estimator, int i)
{
    return &estimator->anchors.slots[estimator->layout.slots[i]];
}

static float residual_of(const cfuwb_anchor_t *anchor, const fit_t *fit, float distance)
{
    return anchor->distance - fit->excess[anchor->by_tdoa != 0] - distance;
}

/* One Gauss-Newton step with Cauchy weights. The costs are those before the step. */
static __attribute__((noinline)) void step(const cfuwb_estimator_t *estimator, fit_t *fit)
{
    const vec3 home = v3_sub(fit->expected, fit->position), k = fit->precision;
    sym3 normal = {k.x, 0.0f, 0.0f, k.y, 0.0f, k.z};
    vec3 pull = v3(k.x * home.x, k.y * home.y, k.z * home.z);
    const float firmness = fit->firmness, moved = fit->excess[0] - fit->offset;
    group_t groups[2] = {{v3(0.0f, 0.0f, 0.0f), firmness, -firmness * moved},
                         {v3(0.0f, 0.0f, 0.0f), 1e-3f, 0.0f}};
    fit->dissent = fit->misfit = 0.0f;
    fit->cost = 0.5f * (v3_dot(pull, home) + firmness * square(moved));
    for (int i = 0; i < estimator->layout.count; i++) {
        const cfuwb_anchor_t *anchor = live(estimator, i);
        const vec3 baseline = v3_sub(fit->position, anchor->position);
        const float distance = v3_norm(baseline) + 1e-6f;
        const vec3 e = v3_scale(baseline, 1.0f / distance);
        const float residual = residual_of(anchor, fit, distance);
        const float most = residual < 0.0f ? EARLY_COST : fit->near_ground ? ECHO_COST : LATE_COST;
        const float scale2 = square(TOLERANCE) + square(anchor->age * STALE) + square(residual);
        const float weight = 2.0f * most / scale2, dissent = square(residual) / scale2;
        normal = s3_add_outer(normal, e, weight);
        pull = v3_madd(pull, e, weight * residual);
        group_t *group = &groups[anchor->by_tdoa != 0];
        group->lean = v3_madd(group->lean, e, weight);
        group->pull += weight * residual;
        group->weight += weight;
        fit->dissent += dissent;
        fit->misfit += most * dissent;
    }
    /* The two excesses are unknown too, and are eliminated by their Schur complements. */
    for (const group_t *group = groups; group < groups + 2; group++) {
        normal = s3_add_outer(normal, group->lean, -1.0f / group->weight);
        pull = v3_madd(pull, group->lean, -group->pull / group->weight);
    }
    const vec3 move = s3_solve(normal, pull);
    fit->position = v3_add(fit->position, move);
    for (int g = 0; g < 2; g++) {
        fit->excess[g] += (groups[g].pull - v3_dot(groups[g].lean, move)) / groups[g].weight;
    }
}

static void descend(const cfuwb_estimator_t *estimator, fit_t *fit, int steps)
{
    fit->excess[0] = fit->offset;
    float mean = 0.0f, earliest = CFUWB_FARTHEST;
    for (int i = 0; i < estimator->layout.count; i++) {
        const cfuwb_anchor_t *anchor = live(estimator, i);
        if (anchor->by_tdoa) {
            const float excess = anchor->distance - v3_distance(fit->position, anchor->position);
            mean += excess / (float)estimator->layout.by_tdoa;
            earliest = lesser(earliest, excess);
        }
    }
    /* Where most signals may be echoes, the earliest is the likeliest to be direct. */
    fit->excess[1] = fit->near_ground ? earliest : mean;
    while (steps--) {
        step(estimator, fit);
    }
}

static cfuwb_candidate_t candidate_of(const cfuwb_estimator_t *estimator, const fit_t *fit)
{
    const float share = 1.0f / (float)estimator->layout.count;
    return (cfuwb_candidate_t){.position = fit->position,
                               .excess = {fit->excess[0], fit->excess[1]},
                               .dissent = share * fit->dissent,
                               .misfit = share * fit->misfit,
                               .cost = fit->misfit + fit->cost,
                               .near_ground = fit->near_ground};
}

/* There a signal skims the ground, and in real TDoA logs often only its echo arrives. */
static bool is_near_ground(const cfuwb_estimator_t *estimator, float z, float sd)
{
    const float height = z - estimator->layout.lowest;
    return estimator->layout.by_tdoa && !estimator->layout.thin && height - sd < NEAR_GROUND &&
           height + sd > -2.0f * NEAR_GROUND;
}

/* The prior's cost of a height: near the last valid one, or near the ground at a start. */
static float height_cost(const cfuwb_estimator_t *estimator, float z, float ground)
{
    const bool grounded = cfuwb_is_standing(estimator) || estimator->ages.tof < DECK_TIMEOUT;
    /* A vehicle that fell lies on the ground, however far its estimate has sunk. */
    const float last = estimator->last_valid.z;
    const float miss = z - (!estimator->mode.ever_fixed ? ground
                            : estimator->layout.thin    ? last
                                                        : greater(last, ground));
    const float beyond = greater(fabsf(miss) - (grounded ? 0.0f : USUAL_CLIMB), 0.0f);
    const float of_a_fresh_rival = LONG_SHOT - FRESH_START; /* no place is less likely than that */
    return lesser(STAND_COST * beyond, of_a_fresh_rival);
}

void cfuwb_candidates_judge_own(cfuwb_estimator_t *estimator)
{
    estimator->candidates.count = 0;
    if (!CFUWB_HAS_FIX(estimator) || !estimator->mode.anchored) {
        return;
    }
    const vec3 variances = cfuwb_bank_variances(&estimator->bank, X);
    const float least = 1e-4f;
    fit_t fit;
    const cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[0].ekf;
    fit.offset = ekf->range_offset;
    fit.firmness = 1.0f / (fabsf(ekf->covariance[OFFSET][OFFSET]) + least);
    fit.position = fit.expected = estimator->position;
    fit.precision = v3(1.0f / (variances.x + least), 1.0f / (variances.y + least),
                       1.0f / (variances.z + least));
    fit.near_ground = is_near_ground(estimator, fit.position.z, sqrtf(variances.z));
    descend(estimator, &fit, OWN_STEPS);
    estimator->candidates.own = candidate_of(estimator, &fit);

    cfuwb_candidates_note_late(estimator, &estimator->candidates.own);
}

void cfuwb_candidates_note_late(cfuwb_estimator_t *estimator, const cfuwb_candidate_t *place)
{
    for (int i = 0; i < estimator->layout.count; i++) {
        cfuwb_anchor_t *anchor = &estimator->anchors.slots[estimator->layout.slots[i]];
        anchor->late = anchor->distance - place->excess[anchor->by_tdoa != 0] -
                       v3_distance(place->position, anchor->position);
    }
}

/* With y = r^2 - |p|^2, all anchors p obey y = |x|^2 - 2 p.x, so a regression of y on p gives the
 * position x without a first guess. That is well posed within the plane, and gives the foot. The
 * square of the height above the plane, which is returned, follows from the mean range. */
static __attribute__((noinline)) float find_foot(const cfuwb_estimator_t *estimator, vec3 *foot)
{
    const cfuwb_layout_t *layout = &estimator->layout;
    /* One wild range spoils a regression. Where anchors can be spared, attempts leave one out. */
    const int turn = (int)(estimator->candidates.attempts % (uint32_t)layout->count);
    const int left_out = layout->count > 4 ? turn : -1;
    const float share = 1.0f / (float)(layout->count - (left_out >= 0));
    sym3 scatter = s3_diagonal(1e-4f);
    vec3 mean_p = v3(0.0f, 0.0f, 0.0f), x = mean_p;
    float mean_y = 0.0f;
    for (int i = 0; i < layout->count; i++) {
        if (i != left_out) {
            const cfuwb_anchor_t *anchor = live(estimator, i);
            const vec3 p = v3_sub(anchor->position, layout->centre);
            const float y = share * (square(anchor->distance) - v3_norm2(p));
            scatter = s3_add_outer(scatter, p, share);
            mean_p = v3_madd(mean_p, p, share);
            x = v3_madd(x, p, -0.5f * y);
            mean_y += y;
        }
    }
    scatter = s3_add_outer(s3_add_outer(scatter, mean_p, -1.0f), layout->normal, layout->radius2);
    x = s3_solve(scatter, v3_madd(x, mean_p, 0.5f * mean_y));
    x = v3_madd(x, layout->normal, -v3_dot(x, layout->normal));
    *foot = v3_add(layout->centre, x);
    return mean_y + 2.0f * v3_dot(mean_p, x) - v3_norm2(x);
}

/* TDoA has no first guess in closed form that survives errors. Attempts start from the centre, and
 * from each anchor's side in turn. */
static vec3 guess(const cfuwb_estimator_t *estimator, int start)
{
    const cfuwb_layout_t *layout = &estimator->layout;
    const uint32_t attempt = estimator->candidates.attempts;
    vec3 foot = layout->centre;
    float height2 = 1.0f;
    if (!layout->by_tdoa) {
        height2 = find_foot(estimator, &foot);
    } else if (attempt % 2) {
        const int i = (int)(attempt / 2 % (uint32_t)layout->count);
        foot = v3_scale(v3_add(foot, live(estimator, i)->position), 0.5f);
    }
    /* On the plane itself, the steps would stall. */
    const float height = sqrtf(greater(height2, square(TOLERANCE)));
    return v3_madd(foot, layout->normal, start == UPPER ? height : -height);
}

float cfuwb_candidates_jump_cost(const cfuwb_estimator_t *estimator)
{
    return estimator->mode.on_hearsay ? HEARSAY_COST : JUMP_COST;
}

void cfuwb_candidates_search(cfuwb_estimator_t *estimator)
{
    cfuwb_candidates_t *candidates = &estimator->candidates;
    const cfuwb_layout_t *layout = &estimator->layout;
    const cfuwb_settings_t *settings = &estimator->settings;
    if (!estimator->mode.anchored ||
        (CFUWB_HAS_FIX(estimator) &&
         candidates->own.cost < cfuwb_candidates_jump_cost(estimator))) {
        return;
    }
    const bool floored = cfuwb_expects_floor(layout, settings);
    const int start = candidates->count++;
    const bool measured = estimator->ages.tof < DECK_TIMEOUT;
    const float ground = cfuwb_ground_level(layout, settings) + (measured ? estimator->tof : 0.0f);
    fit_t fit;
    fit.position = guess(estimator, start);
    fit.offset = 0.0f; /* the filter's own may be as wrong as its position */
    fit.firmness = 1.0f / (square(settings->range_offset_sd) + 1e-4f);
    /* Far outside the anchors, any set of TDoAs nearly fits. */
    fit.expected = layout->centre;
    const float homing = HOMING / layout->radius2;
    fit.precision = v3(homing, homing, 1e-3f);
    fit.near_ground = false;
    if (start == ON_GROUND) {
        fit.position.z = fit.expected.z = ground;
        fit.precision.z = 1.0f / square(NEAR_GROUND);
        fit.near_ground = is_near_ground(estimator, ground, 0.0f);
        candidates->attempts++;
    }
    descend(estimator, &fit, SEARCH_STEPS);
    cfuwb_candidate_t *found = &candidates->found[start];
    *found = candidate_of(estimator, &fit);
    found->cost += cfuwb_trespass_cost(layout, settings, &fit.position);
    if (estimator->mode.ever_fixed || (settings->adaptive && (floored || !layout->thin))) {
        found->cost += height_cost(estimator, fit.position.z, ground);
    } else if (start == ON_GROUND) { /* nothing is known of any ground */
        found->cost += JUMP_COST;
    }
}

const cfuwb_candidate_t *cfuwb_candidates_best(const cfuwb_estimator_t *estimator,
                                               const cfuwb_candidate_t *unlike)
{
    const cfuwb_candidates_t *candidates = &estimator->candidates;
    const cfuwb_layout_t *layout = &estimator->layout;
    const cfuwb_candidate_t *best = NULL;
    for (const cfuwb_candidate_t *c = candidates->found; c < candidates->found + candidates->count;
         c++) {
        const bool apart = !unlike || cfuwb_layout_height(layout, &c->position) *
                                              cfuwb_layout_height(layout, &unlike->position) <
                                          0.0f;
        if (apart && c->misfit < CONTRADICTION && v3_within(c->position, CFUWB_FARTHEST) &&
            (!best || c->cost < best->cost)) {
            best = c;
        }
    }
    return best;
}
