#include "search.h"

#include "../filter/algebra.h"
#include "aids/rest.h"

static const float ACCEPTABLE = 0.4f;      /* mean misfit of the live anchors */
static const float CLEARLY_BETTER = 0.2f;  /* in misfit */
static const float MISFIT_COST = 4.0f;     /* nats for an anchor that disagrees */
static const float SAME_PLACE = 0.3f;      /* m */
static const float ANTENNA_HEIGHT = 0.03f; /* m above what the vehicle stands on */
static const float OFF_FLOOR_COST = 3.0f;  /* nats: most vehicles at rest stand on the floor */
static const float HIGH_REST = 0.7f;       /* m; most vehicles stand lower */
static const float HIGH_FLIGHT = 1.5f;     /* m; most flights start lower */
static const float HEIGHT_COST = 0.7f;     /* nats for each m^2 above those */
static const float NEAR_FLOOR = 0.8f;   /* m; near the plane, a fix this low may be on the floor */
static const float USUAL_OFFSET = 0.5f; /* m at most */
static const float LOW_FLIGHT = 1.0f;   /* m */
static const float TOUCHING = 0.06f;    /* m, the time of flight of a vehicle that stands */
static const float UNSHOWN_COST = 2.5f; /* nats against any other start, where no rest shows */
static const float POOR = 0.15f;        /* mean misfit of a fix that echoes may have spoilt */
static const float IMPERFECT = 0.06f;   /* the same at rest, where they are likely */

static cfuwb_fix_problem_t pose_problem(const cfuwb_estimator_t *estimator)
{
    const cfuwb_settings_t *settings = &estimator->settings;
    /* Bad ranges can have dragged the offset away, so every other attempt does without it. */
    const float offset = estimator->bank.hypotheses[0].ekf.range_offset;
    const bool doubted = fabsf(offset) > USUAL_OFFSET && estimator->monitor.attempts % 2;
    return (cfuwb_fix_problem_t){
        .anchors = &estimator->anchors,
        .layout = &estimator->monitor.layout,
        .offset = doubted ? 0.0f : offset,
        .attempt = estimator->monitor.attempts,
        .fit_offset = settings->adaptive && settings->range_offset_sd > 0.0f,
    };
}

float cfuwb_search_own_misfit(const cfuwb_estimator_t *estimator)
{
    const cfuwb_fix_problem_t problem = pose_problem(estimator);
    cfuwb_fix_t fix;
    fix.position = estimator->bank.hypotheses[0].ekf.position;
    cfuwb_fix_descend(&problem, &fix, 1);
    return fix.misfit;
}

static bool is_acceptable(const cfuwb_fix_t *fix, const cfuwb_layout_t *layout)
{
    return fix->misfit < ACCEPTABLE * (float)layout->count &&
           v3_within(fix->position, CFUWB_FARTHEST);
}

/* 1 if the lower side of the anchors' plane is expected, 0 if the upper. */
static int expected_side(const cfuwb_estimator_t *estimator)
{
    const cfuwb_monitor_t *monitor = &estimator->monitor;
    return monitor->ever_located
               ? cfuwb_layout_height(&monitor->layout, &monitor->last_valid) < 0.0f
               : estimator->settings.below_anchors;
}

/* The published filter is one Gaussian, so it must choose. */
static int choose_side(const cfuwb_estimator_t *estimator, const cfuwb_fix_t fixes[2])
{
    const int side = expected_side(estimator);
    const bool overruled = !estimator->monitor.layout.flat &&
                           fixes[!side].misfit + CLEARLY_BETTER < fixes[side].misfit;
    return overruled ? !side : side;
}

/* The prior's cost of starting at a place in the air. */
static float start_cost(const cfuwb_estimator_t *estimator, const cfuwb_fix_t *fix, int side)
{
    const cfuwb_monitor_t *monitor = &estimator->monitor;
    if (monitor->ever_located) {
        return side == expected_side(estimator) ? 0.0f : 2.0f;
    }
    if (!cfuwb_expects_floor(&monitor->layout, &estimator->settings)) {
        return 0.0f;
    }
    const float usual = cfuwb_rest_holds(estimator) ? HIGH_REST : HIGH_FLIGHT;
    const float too_high = greater(fix->position.z - usual, 0.0f);
    const float too_low = greater(-fix->position.z, 0.0f);
    return lesser(HEIGHT_COST * square(too_high) + 2.0f * square(too_low), 6.0f);
}

static bool shows_floor(const cfuwb_estimator_t *estimator)
{
    return estimator->height.since < CFUWB_DECK_TIMEOUT || cfuwb_rest_holds(estimator);
}

/* The z that the floor implies: by the time of flight, or for a vehicle that stands on it. False
 * if it can hardly be standing there. */
static bool height_over_floor(const cfuwb_estimator_t *estimator, const cfuwb_fix_t *best,
                              cfuwb_candidate_t *floor)
{
    const cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[0].ekf;
    const bool measured = estimator->height.since < CFUWB_DECK_TIMEOUT;
    floor->fix.position.z =
        measured ? estimator->height.distance * q_matrix(ekf->attitude).z.z : ANTENNA_HEIGHT;
    /* Not every recording shows its rest, but most begin on the floor. */
    const bool beginning = !estimator->monitor.ever_located &&
                           fabsf(best->position.z) < NEAR_FLOOR &&
                           cfuwb_layout_is_thin(&estimator->monitor.layout);
    floor->standing = !measured || estimator->height.distance < TOUCHING;
    const bool shown = shows_floor(estimator);
    floor->cost = shown ? -OFF_FLOOR_COST : -UNSHOWN_COST;
    return cfuwb_expects_floor(&estimator->monitor.layout, &estimator->settings) &&
           (shown || beginning);
}

/* On the floor, TDoAs from low anchors are often echoes from the ceiling. Together they can fit a
 * place above that ceiling perfectly. */
static bool hears_echoes(const cfuwb_estimator_t *estimator, const cfuwb_fix_t *best)
{
    const cfuwb_layout_t *layout = &estimator->monitor.layout;
    if (!layout->by_tdoa || cfuwb_layout_is_thin(layout) || layout->lowest >= CFUWB_SKIMMING ||
        !cfuwb_expects_floor(layout, &estimator->settings)) {
        return false;
    }
    if (estimator->height.since < CFUWB_DECK_TIMEOUT &&
        estimator->height.distance > CFUWB_SKIMMING) {
        return false;
    }
    const float z = best->position.z, misfit = best->misfit / (float)layout->count;
    if (cfuwb_rest_holds(estimator)) {
        return misfit > IMPERFECT || z > layout->highest || z < -SAME_PLACE;
    }
    const cfuwb_monitor_t *monitor = &estimator->monitor;
    const bool was_low = !monitor->ever_located || monitor->last_valid.z < CFUWB_SKIMMING;
    const bool landing = monitor->ever_located && monitor->last_valid.z < LOW_FLIGHT;
    const bool poor = z > layout->highest || misfit > POOR;
    return z > (landing ? 1.0f : 1.8f) * layout->highest ||
           (poor && was_low && cfuwb_rest_is_calm(estimator));
}

static float score(const cfuwb_candidate_t *candidate)
{
    return candidate->cost + MISFIT_COST * candidate->fix.misfit;
}

static void order(cfuwb_candidate_t *better, cfuwb_candidate_t *worse)
{
    if (score(worse) < score(better)) {
        const cfuwb_candidate_t held = *better;
        *better = *worse;
        *worse = held;
    }
}

/* Puts a candidate whose z follows from the floor first, if it fits. Returns the new count. */
static int offer_floor(const cfuwb_estimator_t *estimator, cfuwb_fix_problem_t *problem,
                       cfuwb_candidate_t candidates[3], int count)
{
    const cfuwb_layout_t *layout = problem->layout;
    const cfuwb_fix_t *best = &candidates[0].fix;
    cfuwb_candidate_t *floor = &candidates[2];
    *floor = (cfuwb_candidate_t){*best, 0.0f, true, false};
    const bool echoes = problem->among_echoes = hears_echoes(estimator, best);
    if (echoes || !count) {
        floor->fix.position = layout->centre;
    }
    if (!height_over_floor(estimator, best, floor) && !echoes) {
        return count;
    }
    problem->hold_z = true;
    cfuwb_fix_descend(problem, &floor->fix, echoes ? 6 : 4);
    /* Well-spread anchors show the height by themselves, so the floor must fit them closely. */
    if (!is_acceptable(&floor->fix, layout) ||
        (!echoes &&
         floor->fix.misfit >= best->misfit + (cfuwb_layout_is_thin(layout) ? 1.0f : 0.5f))) {
        return count;
    }
    candidates[1] = candidates[0];
    candidates[0] = *floor;
    if (echoes || !count) {
        return 1;
    }
    /* Over anchors on the floor, ranges that read short make a flight look like the floor too. */
    if (!shows_floor(estimator) && layout->highest < CFUWB_SKIMMING && problem->fit_offset) {
        candidates[1].fix.position.z = LOW_FLIGHT;
        candidates[1].cost = 0.0f;
        cfuwb_fix_descend(problem, &candidates[1].fix, 2);
    }
    return 2;
}

int cfuwb_search(cfuwb_estimator_t *estimator, cfuwb_candidate_t candidates[3])
{
    const cfuwb_layout_t *layout = &estimator->monitor.layout;
    cfuwb_fix_problem_t problem = pose_problem(estimator);
    estimator->monitor.attempts++;
    cfuwb_fix_t fixes[2];
    cfuwb_fix_solve(&problem, fixes);
    if (!estimator->settings.adaptive) {
        candidates[0] =
            (cfuwb_candidate_t){fixes[choose_side(estimator, fixes)], 0.0f, false, false};
        return is_acceptable(&candidates[0].fix, layout);
    }
    for (int side = 0; side < 2; side++) {
        const float cost = start_cost(estimator, &fixes[side], side);
        candidates[side] = (cfuwb_candidate_t){fixes[side], cost, false, false};
    }
    order(&candidates[0], &candidates[1]);
    const cfuwb_fix_t *best = &candidates[0].fix, *second = &candidates[1].fix;
    int count = is_acceptable(best, layout);
    if (count && cfuwb_layout_is_thin(layout) && is_acceptable(second, layout) &&
        v3_distance(best->position, second->position) > SAME_PLACE) {
        count = 2;
    }

    count = offer_floor(estimator, &problem, candidates, count);
    /* The filter's prior of the offset will be centred on the fix's, so that pays for it here. */
    for (int i = 0; i < count && problem.fit_offset; i++) {
        const float moved = candidates[i].fix.offset - problem.offset;
        candidates[i].cost += 0.5f * square(moved / estimator->settings.range_offset_sd);
    }
    return count;
}
