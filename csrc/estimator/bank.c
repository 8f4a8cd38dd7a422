#include "bank.h"

#include <string.h>

#include "../filter/algebra.h"

enum { X = CFUWB_STATE_POSITION, V = CFUWB_STATE_VELOCITY };

/* Odds, in nats */
static const float LEAD = 0.7f;       /* that a rival needs to take over */
static const float BLEND = 3.9f;      /* over which the reported state goes from one to the other */
static const float CREDIBLE = 7.0f;   /* a rival that is less far behind is reported */
static const float BEATEN = 13.0f;    /* a rival that is this far behind is dropped */
static const float DISPLACING = 1.5f; /* by which a fresh mirror image must beat the rival */

/* The prior's objection to a place */
static const float OFF_LIMITS = 6.0f;     /* nats, under the floor or on the wrong side */
static const float DEEP = 0.4f;           /* m of trespass at which that is whole */
static const float LOFTY = 2.1f;          /* nats, from a metre above USUAL_HEIGHT on */
static const float USUAL_HEIGHT = 1.4f;   /* m; most flights indoors stay lower */
static const float TRESPASS_RATE = 0.06f; /* of a trespass that adds up at each weighing */

/* A mirror image starts behind by a cost for each squared deviation from the leader. That is less
 * than a Gaussian's half, and bounded, as P is too sure of a height near the plane. */
static const float DISTINCT = 1.5f; /* squared deviations from which it is a place of its own */
static const float IMAGE_COST = 0.45f, FRESH_COST = 1.6f;
static const float NEAR_COST = 2.8f, COST_A_METRE = 4.0f, LONG_SHOT = 9.0f; /* its bounds */

static const float COVERED_AT = 2.5f;  /* reported deviations from the leader to a credible rival */
static const float SAME_PLACE = 0.12f; /* m */
static const float SAME_SHARE = 0.6f;  /* of the leader's variance that a gap may have besides */
static const float HIDDEN = 0.89f;     /* height variance over distance times shared range error */
static const float SLACK = 0.19f;      /* of the height over the plane */
static const float YIELDING = 0.01f;   /* of the way to z that `held_z` goes at each review */
static const float FINDING_Z = 1.0f;   /* s after a start */

void cfuwb_bank_update(cfuwb_bank_t *bank, cfuwb_model_t model, const void *measurement,
                       cfuwb_status_t *status)
{
    cfuwb_observation_t observation;
    cfuwb_noise_t noise;
    for (int i = bank->count - 1; i >= 0; i--) {
        model(&bank->hypotheses[i], measurement, &observation, &noise);
        status->outcome =
            (uint8_t)cfuwb_hypothesis_update(&bank->hypotheses[i], &observation, &noise);
        status->innovation = observation.innovation;
        status->variance = observation.variance + noise.variance;
        status->noise = sqrtf(noise.variance);
    }
}

cfuwb_hypothesis_t *cfuwb_bank_split(cfuwb_bank_t *bank)
{
    bank->hypotheses[1] = bank->hypotheses[0];
    bank->count = 2;
    return &bank->hypotheses[1];
}

bool cfuwb_expects_floor(const cfuwb_layout_t *layout, const cfuwb_settings_t *settings)
{
    const bool under_floor_anchors = settings->below_anchors && layout->centre.z < 0.3f;
    return settings->floor_at_zero && layout->lowest > -0.3f && !under_floor_anchors;
}

/* The prior's cost of a place where the vehicle should not be able to get. */
static float trespass(const vec3 *position, const cfuwb_layout_t *layout,
                      const cfuwb_settings_t *settings)
{
    const float height = cfuwb_layout_height(layout, position);
    float depth = 0.0f; /* m */
    if (settings->below_anchors && cfuwb_layout_is_thin(layout)) {
        depth = height;
    } else if (cfuwb_expects_floor(layout, settings)) {
        depth = -position->z;
    } else if (layout->flat && layout->normal.z > 0.9f) {
        depth = -height;
    }
    return OFF_LIMITS * square(clamp(depth / DEEP, 0.0f, 1.0f));
}

static float loftiness(const vec3 *position, const cfuwb_layout_t *layout,
                       const cfuwb_settings_t *settings)
{
    const float above = clamp(position->z - USUAL_HEIGHT, 0.0f, 1.0f);
    return cfuwb_expects_floor(layout, settings) ? LOFTY * above : 0.0f;
}

/* The prior's whole cost of a place. It is bounded, so the data can overrule it. */
static float objection(const vec3 *position, const cfuwb_layout_t *layout,
                       const cfuwb_settings_t *settings)
{
    return trespass(position, layout, settings) + loftiness(position, layout, settings);
}

static void weigh_up(cfuwb_bank_t *bank, const cfuwb_layout_t *layout,
                     const cfuwb_settings_t *settings)
{
    cfuwb_hypothesis_t *leader = &bank->hypotheses[0], *rival = &bank->hypotheses[1];
    rival->cost -= leader->cost;
    leader->cost = 0.0f;
    bank->rival_odds = objection(&leader->ekf.position, layout, settings) -
                       objection(&rival->ekf.position, layout, settings) - rival->cost;
}

static void exchange(cfuwb_hypothesis_t *a, cfuwb_hypothesis_t *b)
{
    /* A word at a time: the stack has no room for a hypothesis. */
    uint32_t held;
    for (size_t at = 0; at < sizeof *a; at += sizeof held) {
        memcpy(&held, (char *)a + at, sizeof held);
        memcpy((char *)a + at, (char *)b + at, sizeof held);
        memcpy((char *)b + at, &held, sizeof held);
    }
}

static float variance_along(const cfuwb_ekf_t *ekf, int first, vec3 direction)
{
    return v3_dot(direction, s3_apply(cfuwb_ekf_block(ekf, first), direction));
}

/* Whether the leader's own deviations take in all that the rival says. */
static bool says_the_same(const cfuwb_ekf_t *leader, const cfuwb_ekf_t *rival)
{
    const float gap2 = v3_norm2(v3_sub(rival->position, leader->position));
    const float own = s3_trace(cfuwb_ekf_block(leader, X));
    const float speed2 = v3_norm2(v3_sub(rival->velocity, leader->velocity));
    return gap2 < square(SAME_PLACE) + SAME_SHARE * own &&
           s3_trace(cfuwb_ekf_block(rival, X)) < 2.0f * own + square(SAME_PLACE) &&
           speed2 < square(SAME_PLACE) + s3_trace(cfuwb_ekf_block(leader, V));
}

float cfuwb_bank_weigh(cfuwb_bank_t *bank, const cfuwb_layout_t *layout,
                       const cfuwb_settings_t *settings)
{
    cfuwb_hypothesis_t *leader = &bank->hypotheses[0], *rival = &bank->hypotheses[1];
    if (bank->count < 2) {
        leader->cost = 0.0f;
        return 0.0f;
    }
    for (int i = 0; i < CFUWB_HYPOTHESES; i++) {
        cfuwb_hypothesis_t *hypothesis = &bank->hypotheses[i];
        hypothesis->cost += TRESPASS_RATE * trespass(&hypothesis->ekf.position, layout, settings);
    }
    float jump = 0.0f;
    weigh_up(bank, layout, settings);
    if (bank->rival_odds > LEAD) {
        jump = v3_distance(leader->ekf.position, rival->ekf.position);
        exchange(leader, rival);
        weigh_up(bank, layout, settings);
    }
    if (!(rival->cost < BEATEN) || says_the_same(&leader->ekf, &rival->ekf)) {
        bank->count = 1;
    }
    return jump;
}

void cfuwb_bank_challenge(cfuwb_bank_t *bank, const cfuwb_layout_t *layout,
                          const cfuwb_settings_t *settings)
{
    const cfuwb_ekf_t *ekf = &bank->hypotheses[0].ekf;
    if (!cfuwb_layout_is_thin(layout)) {
        return;
    }
    const vec3 n = layout->normal;
    const float gap = 2.0f * cfuwb_layout_height(layout, &ekf->position);
    const float speed = 2.0f * v3_dot(n, ekf->velocity);
    const float distance2 = square(gap) / (variance_along(ekf, X, n) + 1e-6f) +
                            square(speed) / (variance_along(ekf, V, n) + 1e-6f);
    const vec3 image = v3_madd(ekf->position, n, -gap);
    /* Its being lower is no news, so that alone must not draw the estimate toward it. */
    const float lower =
        loftiness(&ekf->position, layout, settings) - loftiness(&image, layout, settings);
    const float bound = lesser(NEAR_COST + COST_A_METRE * fabsf(gap), LONG_SHOT);
    const float cost =
        greater(lesser(IMAGE_COST * distance2, bound), lower > 0.0f ? lower + FRESH_COST : 0.0f);
    const float odds =
        objection(&ekf->position, layout, settings) - objection(&image, layout, settings) - cost;
    const vec3 *other = &bank->hypotheses[1].ekf.position;
    const bool vacant =
        bank->count < 2 || odds > bank->rival_odds + DISPLACING ||
        trespass(other, layout, settings) > trespass(&image, layout, settings) + 0.5f * OFF_LIMITS;
    if (vacant && distance2 > DISTINCT && fabsf(gap) > 2.0f * SAME_PLACE) {
        cfuwb_hypothesis_t *rival = cfuwb_bank_split(bank);
        cfuwb_ekf_mirror(&rival->ekf, layout->centre, n);
        /* If the leader is wrong, so is the IMU's account of the climb, by any part of this. */
        rival->ekf.covariance[V + 2][V + 2] += square(0.5f * speed * n.z);
        rival->cost += cost;
        rival->stance = CFUWB_FREE;
        weigh_up(bank, layout, settings);
    }
}

/* Near the anchors' plane a range grows with the square of the height. The filter sees only the
 * slope, which is nil there, and so misses that the ranges bound the height on both sides. Only the
 * variance is told: an estimate that was drawn onto the plane would stay there. */
static void bound_height(cfuwb_ekf_t *ekf, const cfuwb_layout_t *layout)
{
    const float reach = sqrtf(layout->spread + v3_norm2(v3_sub(ekf->position, layout->centre)));
    const float shared = ekf->covariance[CFUWB_STATE_RANGE_OFFSET][CFUWB_STATE_RANGE_OFFSET];
    const float hidden = HIDDEN * reach * sqrtf(shared + square(0.05f)); /* m^2 */
    const float variance = variance_along(ekf, X, layout->normal);
    if (variance > 1.01f * hidden) {
        cfuwb_observation_t observation;
        cfuwb_observation_begin(&observation, 0.0f, layout->normal);
        cfuwb_ekf_project(ekf, &observation);
        cfuwb_ekf_fuse(ekf, &observation, variance * hidden / (variance - hidden));
    }
}

void cfuwb_bank_bound(cfuwb_bank_t *bank, const cfuwb_layout_t *layout)
{
    for (int i = 0; i < bank->count && cfuwb_layout_is_thin(layout); i++) {
        bound_height(&bank->hypotheses[i].ekf, layout);
    }
}

void cfuwb_bank_hold_slopes(cfuwb_bank_t *bank, const cfuwb_layout_t *layout, float since_located)
{
    const float share = cfuwb_layout_is_thin(layout) && since_located > FINDING_Z ? SLACK : 0.0f;
    for (int i = 0; i < bank->count; i++) {
        cfuwb_ekf_t *ekf = &bank->hypotheses[i].ekf;
        const float z = ekf->position.z;
        ekf->slack = share * fabsf(cfuwb_layout_height(layout, &ekf->position));
        ekf->held_z = blend(clamp(ekf->held_z, z - ekf->slack, z + ekf->slack), z, YIELDING);
    }
}

static float rival_share(const cfuwb_bank_t *bank)
{
    return bank->count > 1 ? clamp(0.5f + bank->rival_odds / BLEND, 0.0f, 1.0f) : 0.0f;
}

void cfuwb_bank_mean(const cfuwb_bank_t *bank, vec3 *position, vec3 *velocity)
{
    const cfuwb_ekf_t *leader = &bank->hypotheses[0].ekf, *rival = &bank->hypotheses[1].ekf;
    const float share = rival_share(bank);
    *position = leader->position;
    *velocity = leader->velocity;
    if (share > 0.0f) {
        *position = v3_madd(*position, v3_sub(rival->position, *position), share);
        *velocity = v3_madd(*velocity, v3_sub(rival->velocity, *velocity), share);
    }
}

bool cfuwb_bank_is_unsettled(const cfuwb_bank_t *bank)
{
    return bank->count > 1 && bank->rival_odds > -CREDIBLE;
}

vec3 cfuwb_bank_variances(const cfuwb_bank_t *bank, int first)
{
    const cfuwb_ekf_t *leader = &bank->hypotheses[0].ekf, *rival = &bank->hypotheses[1].ekf;
    const sym3 own = cfuwb_ekf_block(leader, first);
    vec3 variances = v3(fabsf(own.xx), fabsf(own.yy), fabsf(own.zz));
    if (first <= V && cfuwb_bank_is_unsettled(bank)) {
        const sym3 other = cfuwb_ekf_block(rival, first);
        const vec3 gap = v3_scale(first == X ? v3_sub(rival->position, leader->position)
                                             : v3_sub(rival->velocity, leader->velocity),
                                  1.0f / COVERED_AT);
        const float tail = square(2.0f / COVERED_AT);
        variances.x = greater(variances.x, square(gap.x) + tail * other.xx);
        variances.y = greater(variances.y, square(gap.y) + tail * other.yy);
        variances.z = greater(variances.z, square(gap.z) + tail * other.zz);
    }
    return variances;
}
