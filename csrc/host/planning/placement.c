#include "placement.h"

#include <stddef.h>

#include "../../filter/algebra.h"

static const float MOST_TOLL = 0.08f; /* so a place that is better by 8% wins, however far it is */
static const float HALF_TOLL = 2.0f;  /* m: the flight that costs half of that */
static const float NUDGE = 0.3f;      /* m by which a goal may move to mend a constraint */
/* An anchor's own doubt counts double, since the agent hears the same fixed anchors. */
static const float SHARED_ERRORS = 2.0f;
static const float LEAST_GAIN = 1e-5f;
static const int MOVES_A_TURN = 10;

void cfuwb_placement_bearings(const cfuwb_station_t *stations, int count, const vec3 *points,
                              int point_count, cfuwb_bearings_t *bearings)
{
    for (int p = 0; p < point_count; p++) {
        bearings[p] = (cfuwb_bearings_t){.weight = 0.0f};
        for (int i = 0; i < count; i++) {
            cfuwb_bearings_add(&bearings[p], points[p], &stations[i]);
        }
    }
}

/* The mobile anchors at their places, with what each knows of its own. */
typedef struct {
    const cfuwb_objective_t *objective;
    const vec3 *places;
    sym3 doubts[CFUWB_MOST_MOBILE];
    float perils[CFUWB_MOST_MOBILE]; /* 1, or more if it may get lost there or on the way */
} fleet_t;

static bool locates_itself(const cfuwb_objective_t *objective, int k)
{
    return objective->guides.count && !(objective->measured >> k & 1u);
}

static void muster(fleet_t *fleet, const cfuwb_objective_t *objective, const vec3 *places)
{
    fleet->objective = objective;
    fleet->places = places;
    for (int k = 0; k < objective->count; k++) {
        fleet->perils[k] = 1.0f;
        if (locates_itself(objective, k)) {
            const cfuwb_guides_t *guides = &objective->guides;
            const vec3 from = objective->departures ? objective->departures[k] : places[k];
            const float way = cfuwb_guides_peril_on_the_way(guides, from, places[k]);
            fleet->doubts[k] = cfuwb_guides_covariance(guides, places[k]);
            fleet->perils[k] =
                clamp(greater(cfuwb_guides_peril(guides, places[k]), way), 1.0f, 1e6f);
        }
    }
}

/* Of the joint covariance of agent and anchor, the agent's part is as if the anchor's doubt along
 * the line of sight were noise of the range. */
static cfuwb_station_t placed(const fleet_t *fleet, int k, vec3 agent)
{
    cfuwb_station_t station = fleet->objective->mobile[k];
    station.position = fleet->places[k];
    if (locates_itself(fleet->objective, k)) {
        const vec3 sight = v3_sub(agent, station.position);
        const float along =
            v3_dot(sight, s3_apply(fleet->doubts[k], sight)) / greater(v3_norm2(sight), 1e-8f);
        station.weight = 1.0f / (1.0f / station.weight + SHARED_ERRORS * greater(along, 0.0f)) /
                         square(square(lesser(fleet->perils[k], 1e3f)));
    }
    return station;
}

static cfuwb_bearings_t bearings_at(const fleet_t *fleet, int p)
{
    const cfuwb_objective_t *objective = fleet->objective;
    cfuwb_bearings_t bearings = objective->fixed[p];
    for (int k = 0; k < objective->count; k++) {
        const cfuwb_station_t station = placed(fleet, k, objective->points[p]);
        cfuwb_bearings_add(&bearings, objective->points[p], &station);
    }
    return bearings;
}

void cfuwb_placement_information(const cfuwb_objective_t *objective, const vec3 *places,
                                 sym3 *information)
{
    fleet_t fleet;
    muster(&fleet, objective, places);
    for (int p = 0; p < objective->point_count; p++) {
        const cfuwb_bearings_t bearings = bearings_at(&fleet, p);
        information[p] = cfuwb_bearings_information(&bearings, objective->offset);
    }
}

float cfuwb_placement_error(const cfuwb_objective_t *objective, const vec3 *places)
{
    fleet_t fleet;
    muster(&fleet, objective, places);
    float sum = 0.0f;
    for (int p = 0; p < objective->point_count; p++) {
        const cfuwb_bearings_t bearings = bearings_at(&fleet, p);
        sum +=
            s3_trace(cfuwb_covariance_of(cfuwb_bearings_information(&bearings, objective->offset)));
    }
    return sqrtf(sum / (float)objective->point_count);
}

float cfuwb_placement_merit(const cfuwb_objective_t *objective, const vec3 *places, vec3 *gradients)
{
    const float power = objective->criterion == CFUWB_CRITERION_DET ? 1.0f : 3.0f;
    const float share = power / (float)objective->point_count;
    fleet_t fleet;
    muster(&fleet, objective, places);
    float merit = 0.0f;
    for (int k = 0; k < objective->count; k++) {
        /* Else an anchor that is of no use to the agent would have no reason to keep itself safe.
         */
        merit -= fleet.perils[k] > 1.0f ? logf(fleet.perils[k]) : 0.0f;
        if (gradients) {
            gradients[k] = v3(0.0f, 0.0f, 0.0f);
        }
    }
    for (int p = 0; p < objective->point_count; p++) {
        const cfuwb_bearings_t bearings = bearings_at(&fleet, p);
        const sym3 m = cfuwb_with_prior(cfuwb_bearings_information(&bearings, objective->offset));
        const float value = greater(cfuwb_criterion_value(objective->criterion, m), 1e-12f);
        merit += share * logf(value);
        for (int k = 0; gradients && k < objective->count; k++) {
            const cfuwb_station_t station = placed(&fleet, k, objective->points[p]);
            const vec3 gradient = cfuwb_bearings_gradient(
                &bearings, objective->offset, cfuwb_criterion_slope(objective->criterion, m),
                objective->points[p], &station);
            gradients[k] = v3_madd(gradients[k], gradient, share / value);
        }
    }
    return merit;
}

float cfuwb_placement_toll(const float *lengths, int count)
{
    /* The anchors fly at the same time, so the longest flight counts most. */
    float sum = 0.0f;
    for (int k = 0; k < count; k++) {
        sum += square(square(lengths[k]));
    }
    return MOST_TOLL * (1.0f - HALF_TOLL / (HALF_TOLL + sqrtf(sqrtf(sum))));
}

static float worth(const cfuwb_objective_t *objective, const vec3 *origins, const vec3 *places)
{
    float lengths[CFUWB_MOST_MOBILE];
    const int flights = origins ? objective->count : 0;
    for (int k = 0; k < flights; k++) {
        lengths[k] = v3_norm(v3_sub(places[k], origins[k]));
    }
    const float toll = flights ? cfuwb_placement_toll(lengths, flights) : 0.0f;
    return cfuwb_placement_merit(objective, places, NULL) - toll;
}

/* From 0 up to 1, by Marsaglia's xorshift. */
static float uniform(uint32_t *random)
{
    *random ^= *random << 13;
    *random ^= *random >> 17;
    *random ^= *random << 5;
    return (float)(*random >> 8) / 16777216.0f;
}

static vec3 anywhere(const cfuwb_box_t *box, uint32_t *random)
{
    const vec3 size = v3_sub(box->high, box->low);
    const float x = uniform(random), y = uniform(random), z = uniform(random);
    return v3_add(box->low, v3(x * size.x, y * size.y, z * size.z));
}

void cfuwb_placement_scatter(const cfuwb_box_t *box, vec3 *places, int count, uint32_t *random)
{
    for (int k = 0; k < count; k++) {
        places[k] = anywhere(box, random);
    }
}

/* Mostly small moves. Some keep the bearing, and some take the opposite one, as good or nearly. */
static vec3 moved(const cfuwb_box_t *box, vec3 agent, vec3 place, uint32_t *random)
{
    static const cfuwb_box_t CUBE = {{-1, -1, -1}, {1, 1, 1}};
    const float kind = uniform(random), size = square(square(uniform(random)));
    const vec3 out = v3_sub(place, agent), step = anywhere(&CUBE, random);
    const float scale =
        kind < 0.04f ? -1.0f + step.x : 1.0f + (kind < 0.25f ? size * step.x : 0.0f);
    const float reach = kind < 0.25f ? 0.0f : size * (v3_norm(out) + 1.0f);
    const vec3 near = v3_madd(v3_madd(agent, out, scale), step, reach);
    return kind > 0.95f ? anywhere(box, random) : cfuwb_box_nearest(box, near);
}

static bool is_walk(const cfuwb_airspace_t *space, vec3 from, vec3 to, float breach)
{
    return breach > 0.0f ? v3_within(v3_sub(to, from), NUDGE)
                         : cfuwb_airspace_is_clear(space, from, to);
}

/* A few moves of anchor `k`. Takes and returns the worth of the places. */
static float take_turn(const cfuwb_objective_t *objective, const cfuwb_airspace_t *space,
                       const vec3 *origins, vec3 *places, int k, float best, uint32_t *random)
{
    float breach = cfuwb_airspace_breach(space, places, objective->count, k);
    cfuwb_objective_t hasty = *objective;
    hasty.departures = NULL;
    for (int move = 0; move < MOVES_A_TURN; move++) {
        const vec3 old = places[k];
        places[k] = moved(&space->box, objective->points[0], old, random);
        /* Most moves fail on merit, which is cheaper to find than the clearances and the way. */
        if (breach > 0.0f || worth(&hasty, origins, places) > best + LEAST_GAIN) {
            const float broken = cfuwb_airspace_repair(space, places, objective->count, k);
            const float value = worth(objective, origins, places);
            const bool better = broken < breach || (broken == 0.0f && value > best + LEAST_GAIN);
            if (better && (!origins || is_walk(space, old, places[k], breach))) {
                best = value;
                breach = broken;
                continue;
            }
        }
        places[k] = old;
    }
    return best;
}

float cfuwb_placement_improve(const cfuwb_objective_t *objective, const cfuwb_airspace_t *space,
                              const vec3 *origins, vec3 *places, int moves, uint32_t *random)
{
    const int count = objective->count;
    for (int k = 0; k < count; k++) {
        cfuwb_airspace_repair(space, places, count, k);
    }
    float best = worth(objective, origins, places), breach = 0.0f;
    for (int made = 0; made < moves; made += MOVES_A_TURN) {
        const int k = (int)(uniform(random) * (float)count);
        best = take_turn(objective, space, origins, places, k, best, random);
    }
    for (int k = 0; k < count; k++) {
        breach += cfuwb_airspace_breach(space, places, count, k);
    }
    return breach;
}

static void exchange(vec3 *a, vec3 *b)
{
    const vec3 kept = *a;
    *a = *b;
    *b = kept;
}

void cfuwb_placement_assign(const cfuwb_objective_t *objective, const vec3 *origins, vec3 *places)
{
    float best = worth(objective, origins, places);
    for (int k = 0; k < objective->count; k++) {
        for (int other = 0; other < k; other++) {
            exchange(&places[k], &places[other]);
            const float value = worth(objective, origins, places);
            if (value > best) {
                best = value;
            } else {
                exchange(&places[k], &places[other]);
            }
        }
    }
}
