#include "post.h"

#include "../../filter/algebra.h"

static const float RESOLVE = 0.5f;       /* s for which nothing must hinder a take-off */
static const float PATIENCE = 2.0f;      /* s for which it holds while unsure, before it lands */
static const float SPARE_LIFTING = 2.5f; /* s */
static const float APPROACH = 0.6f;      /* m above a perch */
static const float CLIMB = 0.5f, DESCENT = 0.3f;    /* m/s */
static const float LINED_UP = 0.15f, LINING = 1.5f; /* m from above the perch; 1/s */

bool cfuwb_post_is_airborne(const cfuwb_post_t *post)
{
    return post->phase != CFUWB_PHASE_STANDING && post->phase != CFUWB_PHASE_PERCHED;
}

/* Whether it knows too little of its position to steer by. */
static bool is_unsure(const cfuwb_post_t *post)
{
    return post->invalid || post->unsettled || post->cramped;
}

vec3 cfuwb_post_approach(const cfuwb_post_t *post)
{
    return v3_add(post->perch, v3(0.0f, 0.0f, APPROACH));
}

/* Nothing, for one that has given up and comes straight down. */
static vec3 to_perch(const cfuwb_post_t *post, vec3 place)
{
    const bool aims = post->hindrance == CFUWB_HINDRANCE_NONE && !post->invalid;
    return v3_scale(v3(post->perch.x - place.x, post->perch.y - place.y, 0.0f), aims ? 1.0f : 0.0f);
}

/* Once it is low it goes on down, as it may already stand and be unable to slide. */
static bool descends(const cfuwb_post_t *post, vec3 place)
{
    return v3_within(to_perch(post, place), LINED_UP) || place.z < post->perch.z + 0.5f * APPROACH;
}

static void enter(cfuwb_post_t *post, cfuwb_phase_t phase, float timer)
{
    post->phase = (uint8_t)phase;
    post->timer = timer;
}

/* No sensor tells of the touchdown, so it descends for as long as its height may call for. */
static void land(cfuwb_post_t *post, float height)
{
    const float overrun = 0.2f + 3.0f * lesser(post->sd.z, 0.5f);
    enter(post, CFUWB_PHASE_LANDING, (greater(height, 0.0f) + overrun) / DESCENT);
}

static cfuwb_hindrance_t hindrance(const cfuwb_post_t *post, const cfuwb_orders_t *orders)
{
    if (is_unsure(post)) {
        return CFUWB_HINDRANCE_UNSURE;
    }
    if (!post->has_way) {
        return CFUWB_HINDRANCE_NO_WAY;
    }
    if (!orders->useful) {
        return CFUWB_HINDRANCE_NO_GAIN;
    }
    return orders->crowded ? CFUWB_HINDRANCE_CROWDED : CFUWB_HINDRANCE_NONE;
}

static void fly(cfuwb_post_t *post, vec3 place, const cfuwb_orders_t *orders, float dt)
{
    const bool unsure = is_unsure(post);
    /* It runs down as fast as it runs up, so that a flickering doubt adds up too. */
    post->timer = greater(post->timer + (unsure ? dt : -dt), 0.0f);
    if (post->timer > PATIENCE) {
        post->hindrance = CFUWB_HINDRANCE_UNSURE;
        land(post, place.z - orders->floor);
    } else if (post->has_perch && orders->arrived && !unsure) {
        land(post, place.z - post->perch.z);
    }
}

void cfuwb_post_step(cfuwb_post_t *post, vec3 place, const cfuwb_orders_t *orders, float dt)
{
    switch (post->phase) {
    case CFUWB_PHASE_STANDING:
        post->hindrance = (uint8_t)hindrance(post, orders);
        post->timer = post->hindrance == CFUWB_HINDRANCE_NONE ? post->timer + dt : 0.0f;
        if (post->timer >= RESOLVE) {
            enter(post, CFUWB_PHASE_LIFTING, 0.0f);
        }
        break;
    case CFUWB_PHASE_LIFTING:
        post->timer += dt;
        if ((orders->clear && place.z > post->top.z && !post->unsettled) || post->invalid ||
            post->timer > (post->top.z - post->home.z) / CLIMB + SPARE_LIFTING) {
            enter(post, CFUWB_PHASE_FLYING, 0.0f);
        }
        break;
    case CFUWB_PHASE_FLYING:
        fly(post, place, orders, dt);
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
        return v3(lining.x, lining.y, descends(post, place) ? -DESCENT : 0.0f);
    }
    /* To hold while it passes the fixed anchors' plane would leave its side unsettled for good. */
    if (post->phase == CFUWB_PHASE_LIFTING) {
        return v3(0.0f, 0.0f, place.z < post->top.z + 0.2f ? CLIMB : 0.0f);
    }
    return cfuwb_post_is_airborne(post) && !is_unsure(post) ? wanted : v3(0.0f, 0.0f, 0.0f);
}
