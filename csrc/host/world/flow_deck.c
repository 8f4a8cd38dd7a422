#include "flow_deck.h"

#include "../../estimator/aids/flow.h"
#include "../../filter/algebra.h"

static const uint32_t POLLS_A_DISTANCE = 4; /* real logs have 23 or 24 a second */
static const float TOF_REACH = 4.0f;        /* m */
static const float NEAREST_FOCUS = 0.1f;    /* m */
static const float MOST_COUNTS = 100.0f;    /* the driver drops a reading from here up */
static const float BARE_SHARE = 0.3f;       /* of the motion that is seen on a plain floor */
static const float STILL = 0.02f;           /* rad/s, under which the camera flags no motion */

/* How far the ray goes before it enters the box; FLT_MAX if it does not. */
static float entry(const cfuwb_box_t *box, vec3 from, vec3 ray)
{
    float low[3], high[3], along[3], in = 0.0f, out = FLT_MAX;
    v3_store(low, 1, v3_sub(box->low, from));
    v3_store(high, 1, v3_sub(box->high, from));
    v3_store(along, 1, ray);
    for (int i = 0; i < 3; i++) {
        const float step = fabsf(along[i]) > 1e-9f ? along[i] : 1e-9f;
        in = greater(in, lesser(low[i] / step, high[i] / step));
        out = lesser(out, greater(low[i] / step, high[i] / step));
    }
    return in <= out ? in : FLT_MAX;
}

static vec3 line_of_sight(const cfuwb_quadrotor_t *body)
{
    return q_rotate(body->attitude, v3(0.0f, 0.0f, -1.0f));
}

static float distance_seen(const cfuwb_flow_deck_t *deck, const cfuwb_quadrotor_t *body, vec3 ray)
{
    const float height = greater(body->position.z - body->floor, 0.0f);
    float nearest = ray.z < -1e-3f ? height / -ray.z : FLT_MAX;
    for (int i = 0; i < deck->furniture_count; i++) {
        nearest = lesser(nearest, entry(&deck->furniture[i], body->position, ray));
    }
    return lesser(nearest, 1000.0f);
}

float cfuwb_furniture_top(const cfuwb_flow_deck_t *deck, vec3 position, float floor)
{
    const float sunk = 0.1f; /* m that a hard landing may press into it */
    const vec3 above = v3(position.x, position.y, position.z + sunk);
    for (int i = 0; i < deck->furniture_count; i++) {
        const cfuwb_box_t *box = &deck->furniture[i];
        if (box->high.z < above.z && entry(box, above, v3(0.0f, 0.0f, -1.0f)) < FLT_MAX) {
            floor = greater(floor, box->high.z);
        }
    }
    return floor;
}

static bool is_bare(const cfuwb_flow_deck_t *deck, vec3 spot)
{
    bool bare = false;
    for (int i = 0; i < deck->bare_count; i++) {
        bare = bare || v3_within(v3_sub(cfuwb_box_nearest(&deck->bare[i], spot), spot), 1e-3f);
    }
    return bare;
}

float cfuwb_flow_deck_distance(const cfuwb_flow_deck_t *deck, const cfuwb_quadrotor_t *body,
                               uint32_t turn)
{
    const float seen = distance_seen(deck, body, line_of_sight(body));
    if (!deck->tof || seen >= TOF_REACH) {
        return FLT_MAX;
    }
    /* The noise grows with the distance as Bitcraze's driver says it does. */
    const float noise = deck->tof_noise * (1.0f + expf(2.92f * (seen - 2.5f)));
    const float distance =
        seen - deck->tof_lag * body->velocity.z + noise * deck->chance[turn % deck->count].z;
    return greater(rintf(1000.0f * distance), 0.0f) / 1000.0f;
}

cfuwb_deck_reading_t cfuwb_flow_deck_flow(const cfuwb_flow_deck_t *deck,
                                          const cfuwb_quadrotor_t *body, uint32_t turn, float dt)
{
    const vec3 ray = line_of_sight(body), chance = deck->chance[turn % deck->count];
    const vec3 velocity = q_rotate(q_conjugate(body->attitude), body->velocity);
    const float seen = distance_seen(deck, body, ray), distance = greater(seen, NEAREST_FOCUS);
    const vec3 drift =
        v3(velocity.x / distance - body->rate.y, velocity.y / distance + body->rate.x, 0.0f);
    cfuwb_deck_reading_t reading = {0};
    if (!deck->flow_at_rest && (body->on_floor || body->held) && v3_within(drift, STILL)) {
        return reading;
    }
    const float share = is_bare(deck, v3_madd(body->position, ray, seen)) ? BARE_SHARE : 1.0f;
    const float gain = share * CFUWB_COUNTS_PER_RADIAN * dt;
    reading.dx = rintf(gain * deck->flow_scale_x * drift.x + deck->flow_noise * chance.x);
    reading.dy = rintf(gain * deck->flow_scale_y * drift.y + deck->flow_noise * chance.y);
    reading.has_flow = reading.dx != 0.0f || reading.dy != 0.0f;
    return reading;
}

cfuwb_deck_reading_t cfuwb_flow_deck_read(const cfuwb_flow_deck_t *deck,
                                          const cfuwb_quadrotor_t *body, uint32_t poll)
{
    cfuwb_deck_reading_t reading = {0};
    if (deck->flow) {
        reading = cfuwb_flow_deck_flow(deck, body, poll, (float)CFUWB_DECK_PERIOD / 1000.0f);
        reading.has_flow &= greater(fabsf(reading.dx), fabsf(reading.dy)) < MOST_COUNTS;
    }
    if (deck->tof && poll % POLLS_A_DISTANCE == 0) {
        const float distance = cfuwb_flow_deck_distance(deck, body, poll);
        reading.has_distance = distance < FLT_MAX;
        reading.distance = reading.has_distance ? distance : 0.0f;
    }
    return reading;
}
