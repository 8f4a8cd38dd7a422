#include "post.h"

#include "../../filter/algebra.h"

static const float RESOLVE = 1.0f;                  /* s for which a call must last */
static const float HOP = 0.3f;                      /* m above a stand or a perch */
static const float LONGEST_LIFT = 3.0f;             /* s */
static const float CLIMB = 0.5f, DESCENT = 0.3f;    /* m/s */
static const float LINED_UP = 0.15f, LINING = 1.5f; /* m from above the perch; 1/s */
static const float OVERRUN =
    0.45f; /* m by which it aims under the perch, as its height may be off */

bool cfuwb_post_is_airborne(const cfuwb_post_t *post)
{
    return post->phase != CFUWB_PHASE_STANDING && post->phase != CFUWB_PHASE_PERCHED;
}

vec3 cfuwb_post_approach(const cfuwb_post_t *post)
{
    return v3_add(post->perch, v3(0.0f, 0.0f, 2.0f * HOP));
}

static vec3 to_perch(const cfuwb_post_t *post, vec3 place)
{
    return v3(post->perch.x - place.x, post->perch.y - place.y, 0.0f);
}

/* Once it is low it goes on down, as it may already stand and be unable to slide. */
static bool descends(const cfuwb_post_t *post, vec3 place)
{
    return v3_within(to_perch(post, place), LINED_UP) || post->timer < (HOP + OVERRUN) / DESCENT;
}

static void enter(cfuwb_post_t *post, cfuwb_phase_t phase, float timer)
{
    post->phase = (uint8_t)phase;
    post->timer = timer;
}

void cfuwb_post_step(cfuwb_post_t *post, vec3 place, bool called, bool clear, bool arrived,
                     float dt)
{
    switch (post->phase) {
    case CFUWB_PHASE_STANDING:
        post->timer = called && !post->unsure ? post->timer + dt : 0.0f;
        if (post->timer >= RESOLVE) {
            enter(post, CFUWB_PHASE_LIFTING, 0.0f);
        }
        break;
    case CFUWB_PHASE_LIFTING:
        post->timer += dt;
        if ((clear && place.z > post->home.z + HOP) || post->timer > LONGEST_LIFT) {
            enter(post, CFUWB_PHASE_FLYING, 0.0f);
        }
        break;
    case CFUWB_PHASE_FLYING:
        if (post->has_perch && arrived && !post->unsure) {
            enter(post, CFUWB_PHASE_LANDING, (place.z - post->perch.z + OVERRUN) / DESCENT);
        }
        break;
    case CFUWB_PHASE_LANDING:
        post->timer -= descends(post, place) ? dt : 0.0f;
        if (post->timer <= 0.0f) {
            enter(post, CFUWB_PHASE_PERCHED, 0.0f);
        }
        break;
    default:
        break;
    }
}

vec3 cfuwb_post_velocity(const cfuwb_post_t *post, vec3 place, vec3 wanted)
{
    if (post->phase == CFUWB_PHASE_LANDING) {
        const vec3 lining = v3_limit(v3_scale(to_perch(post, place), LINING), DESCENT);
        const float sink = descends(post, place) ? -DESCENT : 0.0f;
        return post->unsure ? v3(0.0f, 0.0f, sink) : v3(lining.x, lining.y, sink);
    }
    if (post->unsure || !cfuwb_post_is_airborne(post)) {
        return v3(0.0f, 0.0f, 0.0f);
    }
    return post->phase == CFUWB_PHASE_LIFTING ? v3(0.0f, 0.0f, CLIMB) : wanted;
}
