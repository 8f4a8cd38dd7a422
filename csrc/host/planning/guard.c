#include "guard.h"

#include "../../filter/algebra.h"

static const float SETTLING = 0.2f; /* s */
static const float HEADWAY = 2.0f;  /* s ahead of an agent that approaches: it may speed up */
static const float WOBBLE = 0.04f;  /* m/s of its approach that may be only noise */
static const float BRAKING = 0.3f;  /* of the acceleration; the rest is for turns and corners */

/* normal . velocity >= least */
typedef struct {
    vec3 normal;
    float least;
} bound_t;

float cfuwb_guard_approach(const cfuwb_limits_t *limits, float distance)
{
    const float braked = sqrtf(2.0f * BRAKING * limits->max_acceleration * greater(distance, 0.0f));
    return lesser(distance / (SETTLING + 2.0f * limits->lag), braked);
}

/* Hildreth's method: the nearest velocity within all the bounds, or one between those that clash.
 */
static vec3 project(vec3 velocity, const bound_t *bounds, int count)
{
    float pushes[CFUWB_MOST_CLEARANCES] = {0};
    float change = 1.0f;
    for (int sweep = 0; sweep < 100 && change > 1e-5f; sweep++) {
        change = 0.0f;
        for (int i = 0; i < count; i++) {
            const float push =
                greater(bounds[i].least - v3_dot(bounds[i].normal, velocity), -pushes[i]);
            pushes[i] += push;
            velocity = v3_madd(velocity, bounds[i].normal, push);
            change += fabsf(push);
        }
    }
    return velocity;
}

/* The same within a limit. To scale the result down would slow an escape for the sake of the
 * errand, so the errand gives way. Whatever lies between two velocities keeps their bounds. */
static vec3 project_within(vec3 velocity, const bound_t *bounds, int count, float most)
{
    const vec3 nearest = project(velocity, bounds, count);
    if (v3_norm(nearest) <= most) {
        return nearest;
    }
    const vec3 escape = project(v3(0.0f, 0.0f, 0.0f), bounds, count);
    const vec3 errand = v3_sub(nearest, escape);
    const float spare = square(most) - v3_norm2(escape), along = v3_dot(escape, errand);
    if (spare <= 0.0f) {
        return v3_limit(escape, most);
    }
    const float share = spare / (along + sqrtf(square(along) + spare * v3_norm2(errand)));
    return v3_madd(escape, errand, lesser(share, 1.0f));
}

vec3 cfuwb_guard(const cfuwb_airspace_t *space, const cfuwb_limits_t *limits, const vec3 *places,
                 int count, int k, vec3 velocity, vec3 agent_velocity, vec3 wanted, vec3 last,
                 float dt)
{
    cfuwb_clearance_t clearances[CFUWB_MOST_CLEARANCES];
    bound_t all[CFUWB_MOST_CLEARANCES], firm[CFUWB_MOST_CLEARANCES];
    int all_count = 0, firm_count = 0;
    const int n = cfuwb_airspace_clearances(space, places, count, k, clearances);
    for (int i = 0; i < n; i++) {
        const cfuwb_clearance_t *c = &clearances[i];
        const bool agent = c->other == CFUWB_OTHER_AGENT;
        const float chased = agent ? greater(v3_dot(c->normal, agent_velocity), 0.0f) : 0.0f;
        const float closing = greater(chased - v3_dot(c->normal, velocity), 0.0f);
        /* Two anchors share the room between them. */
        const float own = (c->other >= 0 ? 0.5f : 1.0f) * c->margin;
        const float headway = greater(chased - WOBBLE, 0.0f) * (HEADWAY + limits->lag);
        const float room = own - closing * limits->lag - headway;
        const float least = chased - cfuwb_guard_approach(limits, room);
        if (least > -limits->max_speed) {
            all[all_count++] = (bound_t){c->normal, lesser(least, limits->max_speed)};
            if (!agent) {
                firm[firm_count++] = all[all_count - 1];
            }
        }
    }
    const vec3 evading = project_within(wanted, all, all_count, limits->max_speed);
    const vec3 safe = v3_limit(project(evading, firm, firm_count), limits->max_speed);
    /* Likewise braking has first call on the acceleration, or a sharp turn would use it up. */
    for (int i = 0; i < firm_count; i++) {
        firm[i].least -= v3_dot(firm[i].normal, last);
    }
    const vec3 change =
        project_within(v3_sub(safe, last), firm, firm_count, limits->max_acceleration * dt);
    return v3_limit(v3_add(last, change), limits->max_speed);
}
