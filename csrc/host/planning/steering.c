#include "steering.h"

#include <stddef.h>
#include <string.h>

#include "../../filter/algebra.h"
#include "../../filter/geometry.h"
#include "route.h"

static const float FARTHEST = 1e6f;  /* of any input */
static const float SMOOTHING = 0.5f; /* s */
static const float TREND = 2.0f;     /* s over which its course is averaged */
static const float SIGMAS = 3.5f;    /* of the agent's estimate, kept clear beyond the standoff */
static const float LEAST_SIGMAS = 3.0f;  /* of an anchor's own, that must fit between the walls */
static const float UNDER_THE_BOX = 0.3f; /* m from the box's bottom down to the floor */
static const float FORESIGHT = 3.0f;     /* s of the agent's way, which the goals leave free */
static const float AHEAD = 1.0f;         /* s; the goals suit where the agent will be by then */
static const float RESTING = 0.08f;      /* m/s of estimated speed that may be only noise */
static const float NEAREST = 0.3f;       /* m; a goal nearer to the agent has no steady bearing */
static const float ARRIVED = 0.2f;       /* m from a goal */
/* For each metre of the estimate's deviation, rivals must win by so much merit, and go on until
 * their lead times its duration is so much. The agent's wobble then does not send an anchor to and
 * fro. */
static const float LEAD_OF_SD = 0.3f, EVIDENCE_OF_SD = 3.0f;
static const float LEAST_LEAD = 3e-3f;
static const int GOAL_MOVES = 50, RIVAL_MOVES = 100; /* a round */
static const uint32_t IDLE_STEPS = 5;                /* between two rounds, while no anchor flies */
static const uint32_t FIRST_STEPS = 20;              /* with no goals yet, these search harder: */
static const int FIRST_EFFORT = 12;                  /* further rounds, shared by the anchors */

static vec3 toward(vec3 from, vec3 to, float share)
{
    return v3_madd(from, v3_sub(to, from), share);
}

static bool is_usable(const cfuwb_sighting_t *sighting, const vec3 *places, int count)
{
    bool usable = sighting && v3_within(sighting->position, FARTHEST) &&
                  v3_within(sighting->velocity, FARTHEST) && v3_within(sighting->sd, FARTHEST);
    for (int k = 0; k < count; k++) {
        usable = usable && v3_within(places[k], FARTHEST);
    }
    return usable;
}

static float share(float dt, float time_constant) { return dt / (time_constant + dt); }

/* Where the agent is going, as against its wobble in a hover. */
static vec3 course(const cfuwb_steering_t *s)
{
    return v3_sub(s->trend, v3_limit(s->trend, RESTING));
}

static void smooth(cfuwb_steering_t *s, const cfuwb_sighting_t *sighting, float dt)
{
    cfuwb_sighting_t *agent = &s->agent;
    const vec3 expected = v3_madd(agent->position, course(s), dt);
    agent->position = toward(expected, sighting->position, share(dt, SMOOTHING));
    agent->velocity = toward(agent->velocity, sighting->velocity, share(dt, 0.5f * SMOOTHING));
    agent->sd = toward(agent->sd, sighting->sd, share(dt, SMOOTHING));
    s->trend = toward(s->trend, sighting->velocity, share(dt, TREND));
}

static bool locate_themselves(const cfuwb_steering_t *s) { return s->objective.guides.count > 0; }

static vec3 larger(vec3 a, vec3 b)
{
    return v3(greater(a.x, b.x), greater(a.y, b.y), greater(a.z, b.z));
}

/* Takes stock of what the anchors know of their own positions, and of where each can take off to.
 */
static void review_posts(cfuwb_steering_t *s, const vec3 *places, float dt)
{
    const cfuwb_guides_t *guides = &s->objective.guides;
    const vec3 size = v3_sub(s->space.box.high, s->space.box.low);
    vec3 own = v3(0.0f, 0.0f, 0.0f), expected = own;
    for (int k = 0; k < s->objective.count; k++) {
        cfuwb_post_t *post = &s->posts[k];
        const vec3 spare = v3_madd(size, post->sd, -2.0f * LEAST_SIGMAS);
        post->cramped =
            post->phase == CFUWB_PHASE_FLYING && lesser(spare.x, lesser(spare.y, spare.z)) < 0.0f;
        if (post->phase == CFUWB_PHASE_STANDING) {
            post->has_way = cfuwb_guides_lift(guides, &s->space, post->home, SIGMAS, &post->top);
            const bool viable = post->has_way && cfuwb_guides_peril(guides, s->goals[k]) <= 1.0f;
            expected = viable ? larger(expected, cfuwb_guides_sd(guides, s->goals[k])) : expected;
        } else if (cfuwb_post_is_airborne(post) && !post->invalid && !post->unsettled) {
            own = larger(own, post->sd);
        }
        const bool aloft =
            post->phase != CFUWB_PHASE_STANDING && post->phase != CFUWB_PHASE_LIFTING;
        s->departures[k] = aloft || !post->has_way ? places[k] : post->top;
    }
    /* A margin grows at once, and shrinks slowly. */
    s->own_sd = larger(own, toward(s->own_sd, own, share(dt, TREND)));
    s->goal_sd = larger(s->own_sd, toward(s->goal_sd, expected, share(dt, TREND)));
}

/* The airspace around an agent, with room for both vehicles' doubt and for an anchor's wander. */
static cfuwb_airspace_t around(const cfuwb_steering_t *s, const cfuwb_extent_t *agent, vec3 sd,
                               vec3 own_sd, float generosity)
{
    const float buffer = 0.01f + 0.1f * s->limits.lag, sigmas = SIGMAS + generosity - 1.0f;
    /* The anchors' deviations are held at their peak, so they need less room to vary. */
    const float own_sigmas = SIGMAS + 0.2f * (generosity - 1.0f);
    cfuwb_airspace_t space = cfuwb_airspace_tightened(&s->space, generosity * buffer);
    space.agent = agent;
    space.agent_count = 1;
    space.doubt = v3_scale(sd, sigmas);
    return locate_themselves(s) ? cfuwb_airspace_doubted(&space, v3_scale(own_sd, own_sigmas))
                                : space;
}

/* Merit, less the toll of the true routes and a fine for what cannot be flown. */
static float judge(const cfuwb_objective_t *objective, const cfuwb_airspace_t *space,
                   const cfuwb_airspace_t *roads, const vec3 *places, const vec3 *goals)
{
    float lengths[CFUWB_MOST_MOBILE], fine = 0.0f;
    for (int k = 0; k < objective->count; k++) {
        const cfuwb_route_t route = cfuwb_route(roads, places[k], goals[k]);
        lengths[k] = route.length;
        fine += 10.0f * cfuwb_airspace_breach(space, goals, objective->count, k);
        fine += route.found ? 0.0f : 100.0f;
    }
    const float merit = cfuwb_placement_merit(objective, goals, NULL);
    return merit - cfuwb_placement_toll(lengths, objective->count) - fine;
}

/* Rivals start in turn from where the anchors are, from anywhere, and from the goals. */
static void start_rivals(cfuwb_steering_t *s, const vec3 *places)
{
    const int count = s->objective.count;
    const uint32_t turn = s->rival_count++ % 4;
    memcpy(s->rivals, turn == 0 ? places : s->goals, (size_t)count * sizeof *places);
    if (turn % 2) {
        cfuwb_placement_scatter(&s->space.box, s->rivals, count, &s->random);
    }
    s->rival_age = 0;
    s->evidence = 0.0f;
}

/* Rivals that lead stay on, until they have proved themselves or fall behind. */
static void weigh_rivals(cfuwb_steering_t *s, const vec3 *places, float lead, float elapsed)
{
    const float sd = s->steps < FIRST_STEPS ? 0.0f : v3_norm(s->agent.sd);
    const bool ahead = lead > LEAST_LEAD + LEAD_OF_SD * sd;
    s->evidence += lead * elapsed;
    s->rival_age = 0;
    if (ahead && s->evidence < EVIDENCE_OF_SD * sd) {
        return;
    }
    if (ahead) {
        memcpy(s->goals, s->rivals, sizeof s->goals);
    }
    start_rivals(s, places);
}

static cfuwb_objective_t focused(const cfuwb_steering_t *s)
{
    cfuwb_objective_t objective = s->objective;
    objective.point_count = 1;
    objective.points = &s->focus;
    objective.fixed = &s->bearings;
    return objective;
}

/* What each anchor that still stands would gain by flying to its goal, while the others stay. */
static void weigh_leaving(cfuwb_steering_t *s, float dt)
{
    cfuwb_objective_t objective = focused(s);
    vec3 places[CFUWB_MOST_MOBILE];
    uint32_t standing = 0;
    for (int k = 0; k < objective.count; k++) {
        const bool stands = s->posts[k].phase == CFUWB_PHASE_STANDING;
        places[k] = stands ? s->posts[k].home : s->goals[k];
        standing |= (uint32_t)stands << k;
    }
    for (int k = 0; k < objective.count; k++) {
        if (standing >> k & 1u) {
            objective.measured = standing;
            const float staying = cfuwb_placement_error(&objective, places);
            objective.measured = standing & ~(1u << k);
            places[k] = s->goals[k];
            const float gain = 1.0f - cfuwb_placement_error(&objective, places) / staying;
            /* Leaving is for good, so a moment's need must not decide it. */
            const float memory = lesser(0.5f * dt * (float)s->steps, TREND);
            s->posts[k].gain += share(dt, memory) * (greater(gain, -1.0f) - s->posts[k].gain);
            places[k] = s->posts[k].home;
        }
    }
}

/* An anchor with no perch of its own keeps its place. */
static void aim_at_perches(cfuwb_steering_t *s, const vec3 *places)
{
    const cfuwb_extent_t agent = {s->agent.position, s->agent.position, false};
    cfuwb_airspace_t walls = around(s, &agent, s->agent.sd, s->own_sd, 1.5f);
    walls.standoff = walls.separation = walls.downwash = 0.0f;
    for (int k = 0; k < s->objective.count; k++) {
        cfuwb_post_t *post = &s->posts[k];
        s->goals[k] = post->has_perch ? cfuwb_post_approach(post) : places[k];
        cfuwb_airspace_repair(&walls, s->goals, s->objective.count, k);
    }
}

static bool has_perches(const cfuwb_steering_t *s)
{
    bool any = false;
    for (int k = 0; k < s->objective.count; k++) {
        any = any || s->posts[k].has_perch;
    }
    return any;
}

static bool all_stand(const cfuwb_steering_t *s)
{
    bool all = true;
    for (int k = 0; k < s->objective.count; k++) {
        all = all && s->posts[k].phase == CFUWB_PHASE_STANDING;
    }
    return all;
}

static void update_goals(cfuwb_steering_t *s, const cfuwb_airspace_t *roads, const vec3 *places,
                         float dt)
{
    const vec3 here = s->agent.position;
    const cfuwb_extent_t way = {here, v3_madd(here, course(s), FORESIGHT), false};
    /* Goals lie inside the guard's bounds, so that noise does not push an anchor that has arrived.
     */
    cfuwb_airspace_t space = around(s, &way, s->agent.sd, s->goal_sd, 1.5f);
    space.standoff = greater(space.standoff, NEAREST);

    const cfuwb_objective_t objective = focused(s);
    const int effort = 1 + (s->steps < FIRST_STEPS ? FIRST_EFFORT / objective.count : 0);
    for (int round = 0; round < effort; round++) {
        cfuwb_placement_improve(&objective, &space, places, s->goals, GOAL_MOVES, &s->random);
        cfuwb_placement_assign(&objective, places, s->rivals);
        cfuwb_placement_improve(&objective, &space, places, s->rivals, RIVAL_MOVES, &s->random);
        if (++s->rival_age >= 3u * (uint32_t)objective.count) {
            const float lead = judge(&objective, &space, roads, places, s->rivals) -
                               judge(&objective, &space, roads, places, s->goals);
            weigh_rivals(s, places, lead, (float)s->rival_age * dt);
        }
    }
}

static void take_bearings(cfuwb_steering_t *s, vec3 focus, const bool *heard)
{
    s->focus = focus;
    s->bearings = (cfuwb_bearings_t){.weight = 0.0f};
    for (int i = 0; i < s->fixed_count; i++) {
        if (heard[i]) {
            cfuwb_bearings_add(&s->bearings, focus, &s->fixed[i]);
        }
    }
}

static void planner_law(cfuwb_steering_t *s, const vec3 *places, float dt, vec3 *wanted)
{
    const cfuwb_extent_t agent = {s->agent.position, s->agent.position, false};
    const cfuwb_airspace_t roads = around(s, &agent, s->agent.sd, s->own_sd, 1.0f);
    if (has_perches(s)) {
        aim_at_perches(s, places);
    } else {
        if (!all_stand(s) || s->steps < FIRST_STEPS || s->steps % IDLE_STEPS == 0) {
            update_goals(s, &roads, places, dt);
        }
        weigh_leaving(s, dt);
    }
    for (int k = 0; k < s->objective.count; k++) {
        const cfuwb_route_t route = cfuwb_route(&roads, places[k], s->goals[k]);
        const vec3 way = v3_sub(route.waypoint, places[k]);
        const float speed =
            lesser(cfuwb_guard_approach(&s->limits, route.length), s->limits.max_speed);
        wanted[k] = v3_scale(way, speed / greater(v3_norm(way), 1e-6f));
    }
}

static void paper_law(cfuwb_steering_t *s, const vec3 *places, vec3 agent, const bool *heard,
                      vec3 *wanted)
{
    sym3 information = cfuwb_geometry_information(agent, places, s->objective.count);
    for (int i = 0; i < s->fixed_count; i++) {
        if (heard[i]) {
            information = cfuwb_geometry_add(information, agent, s->fixed[i].position);
        }
    }
    for (int k = 0; k < s->objective.count; k++) {
        const vec3 gradient = cfuwb_geometry_gradient(information, agent, places[k]);
        wanted[k] = cfuwb_geometry_velocity(gradient, s->gain, s->limits.max_speed);
        s->goals[k] = places[k];
    }
}

/* Whether another vehicle is in the way of its take-off, at the start or at the top. */
static bool is_crowded(const cfuwb_steering_t *s, const vec3 *places, int k)
{
    const int count = s->objective.count;
    const vec3 here = s->agent.position;
    const cfuwb_extent_t way = {here, v3_madd(here, course(s), FORESIGHT), false};
    const cfuwb_airspace_t space = around(s, &way, s->agent.sd, s->goal_sd, 1.0f);
    vec3 lifted[CFUWB_MOST_MOBILE];
    memcpy(lifted, places, (size_t)count * sizeof *places);
    bool crowded = false;
    for (int third = 0; third <= 3; third++) {
        cfuwb_clearance_t clearances[CFUWB_MOST_CLEARANCES];
        lifted[k] = toward(places[k], s->posts[k].top, (float)third / 3.0f);
        const int n = cfuwb_airspace_clearances(&space, lifted, count, k, clearances);
        for (int i = 0; i < n; i++) {
            crowded |= clearances[i].other != CFUWB_OTHER_NONE && clearances[i].margin < 0.0f;
        }
    }
    return crowded;
}

static void advance_post(cfuwb_steering_t *s, const cfuwb_airspace_t *space, const vec3 *places,
                         int k, float dt)
{
    cfuwb_post_t *post = &s->posts[k];
    const bool planned = s->law != CFUWB_LAW_PAPER;
    const cfuwb_orders_t orders = {
        .useful = !planned || post->has_perch || post->gain >= s->worthwhile,
        .crowded = post->phase == CFUWB_PHASE_STANDING && is_crowded(s, places, k),
        .clear = post->phase == CFUWB_PHASE_LIFTING &&
                 cfuwb_airspace_breach(space, places, s->objective.count, k) <= 0.0f,
        .arrived = planned && v3_within(v3_sub(s->goals[k], places[k]), ARRIVED),
        .floor = lesser(post->home.z, s->space.box.low.z - UNDER_THE_BOX)};
    cfuwb_post_step(post, places[k], &orders, dt);
}

/* A landing has to leave the airspace, and an anchor that is lost cannot tell where it is. */
static bool is_guarded(const cfuwb_post_t *post)
{
    return (post->phase == CFUWB_PHASE_FLYING || post->phase == CFUWB_PHASE_LIFTING) &&
           !post->invalid;
}

static void steer(cfuwb_steering_t *s, const vec3 *places, const cfuwb_sighting_t *sighting,
                  const bool *heard, float dt, vec3 *wanted)
{
    const int count = s->objective.count;
    if (s->steps == 0) {
        s->agent = *sighting;
        s->trend = v3(0.0f, 0.0f, 0.0f);
        s->random = 2463534242u;
        s->rival_count = 0;
        memcpy(s->goals, places, (size_t)count * sizeof *places);
        start_rivals(s, places);
    }
    smooth(s, sighting, dt);
    if (locate_themselves(s)) {
        s->objective.guides.heard = heard;
        s->objective.departures = s->departures;
        review_posts(s, places, dt);
    }
    if (s->law == CFUWB_LAW_PAPER) {
        paper_law(s, places, sighting->position, heard, wanted);
    } else {
        take_bearings(s, v3_madd(s->agent.position, course(s), AHEAD), heard);
        planner_law(s, places, dt, wanted);
    }
    const cfuwb_extent_t agent = {sighting->position, sighting->position, false};
    const cfuwb_airspace_t space = around(s, &agent, sighting->sd, s->own_sd, 1.0f);
    for (int k = 0; k < count; k++) {
        const cfuwb_post_t *post = &s->posts[k];
        advance_post(s, &space, places, k, dt);
        wanted[k] = v3_limit(cfuwb_post_velocity(post, places[k], wanted[k]), s->limits.max_speed);
        if (is_guarded(post)) {
            wanted[k] = cfuwb_guard(&space, &s->limits, places, count, k, s->velocities[k],
                                    s->agent.velocity, wanted[k], s->commands[k], dt);
        }
    }
}

void cfuwb_steering_step(cfuwb_steering_t *s, const vec3 *places, const cfuwb_sighting_t *sighting,
                         const bool *heard, float dt)
{
    vec3 wanted[CFUWB_MOST_MOBILE] = {{0}};
    dt = clamp(dt, 1e-6f, 1.0f);
    if (is_usable(sighting, places, s->objective.count)) {
        steer(s, places, sighting, heard, dt, wanted);
        s->steps++;
    } else {
        s->steps = 0;
    }
    for (int k = 0; k < s->objective.count; k++) {
        const vec3 change = v3_sub(wanted[k], s->commands[k]);
        s->commands[k] = v3_add(s->commands[k], v3_limit(change, s->limits.max_acceleration * dt));
        s->velocities[k] = toward(s->velocities[k], s->commands[k], share(dt, s->limits.lag));
    }
}
