#include "flow_deck.h"

#include "../../filter/algebra.h"

static const uint32_t POLLS_A_DISTANCE = 4;  /* real logs have 23 or 24 a second */
static const float TOF_REACH = 4.0f;         /* m */
static const float COUNTS_A_RADIAN = 488.3f; /* of the camera, as the firmware takes it */
static const float NEAREST_FOCUS = 0.1f;     /* m */
static const float MOST_COUNTS = 100.0f;     /* the driver drops a reading from here up */
static const float BARE_SHARE = 0.3f;        /* of the motion that is seen on a plain floor */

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

static float distance_seen(const cfuwb_flow_deck_t *deck, const cfuwb_quadrotor_t *body, vec3 ray)
{
    const float height = greater(body->position.z - body->floor, 0.0f);
    float nearest = ray.z < -1e-3f ? height / -ray.z : FLT_MAX;
    for (int i = 0; i < deck->furniture_count; i++) {
        nearest = lesser(nearest, entry(&deck->furniture[i], body->position, ray));
    }
    return nearest;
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

static void read_distance(const cfuwb_flow_deck_t *deck, float seen, float closing, float chance,
                          cfuwb_deck_reading_t *reading)
{
    /* The noise grows with the distance as Bitcraze's driver says it does. */
    const float noise = deck->tof_noise * (1.0f + expf(2.92f * (seen - 2.5f)));
    const float distance = seen + deck->tof_lag * closing + noise * chance;
    reading->distance = greater(rintf(1000.0f * distance), 0.0f) / 1000.0f;
    reading->has_distance = true;
}

static void read_flow(const cfuwb_flow_deck_t *deck, const cfuwb_quadrotor_t *body, float seen,
                      float share, vec3 chance, cfuwb_deck_reading_t *reading)
{
    const vec3 velocity = q_rotate(q_conjugate(body->attitude), body->velocity);
    const float distance = greater(seen, NEAREST_FOCUS);
    const float gain = share * COUNTS_A_RADIAN * (float)CFUWB_DECK_PERIOD / 1000.0f;
    const float dx = gain * deck->flow_scale_x * (velocity.x / distance - body->rate.y);
    const float dy = gain * deck->flow_scale_y * (velocity.y / distance + body->rate.x);
    reading->dx = rintf(dx + deck->flow_noise * chance.x);
    reading->dy = rintf(dy + deck->flow_noise * chance.y);
    /* With no motion to flag, the sensor gives nothing. */
    const float most = greater(fabsf(reading->dx), fabsf(reading->dy));
    reading->has_flow = most > 0.0f && most < MOST_COUNTS;
}

cfuwb_deck_reading_t cfuwb_flow_deck_read(const cfuwb_flow_deck_t *deck,
                                          const cfuwb_quadrotor_t *body, uint32_t poll)
{
    cfuwb_deck_reading_t reading = {0};
    if (!deck->count) {
        return reading;
    }
    const vec3 chance = deck->chance[poll % deck->count];
    const vec3 ray = q_rotate(body->attitude, v3(0.0f, 0.0f, -1.0f));
    const float seen = lesser(distance_seen(deck, body, ray), 1000.0f);
    if (deck->tof && poll % POLLS_A_DISTANCE == 0 && seen < TOF_REACH) {
        read_distance(deck, seen, -body->velocity.z, chance.z, &reading);
    }
    if (deck->flow) {
        const bool bare = is_bare(deck, v3_madd(body->position, ray, seen));
        read_flow(deck, body, seen, bare ? BARE_SHARE : 1.0f, chance, &reading);
    }
    return reading;
}
