#include "telemetry.h"

#include "../filter/algebra.h"
#include "../filter/geometry.h"

static int stalest(const cfuwb_place_t *places, int count, uint32_t now)
{
    int chosen = 0;
    for (int i = 1; i < count && places[chosen].owner; i++) {
        if (!places[i].owner || now - places[i].filled > now - places[chosen].filled) {
            chosen = i;
        }
    }
    return chosen;
}

/* The anchor's own place, or else a free one, or the one that has waited longest. */
static int claim(cfuwb_place_t *places, int count, uint32_t anchor, uint32_t now)
{
    int chosen = 0;
    while (chosen < count && places[chosen].owner != anchor + 1) {
        chosen++;
    }
    if (chosen == count) {
        chosen = stalest(places, count, now);
    }
    places[chosen] = (cfuwb_place_t){now, anchor + 1};
    return chosen;
}

static vec3 squares(vec3 sd) { return v3(square(sd.x), square(sd.y), square(sd.z)); }

void cfuwb_telemetry_range(cfuwb_telemetry_t *telemetry, const cfuwb_range_t *range,
                           const cfuwb_status_t *status, uint32_t now)
{
    const uint16_t number = ++telemetry->range_count;
    cfuwb_logged_range_t *newest = &telemetry->ranges[number % CFUWB_LOGGED_RANGES];
    *newest = (cfuwb_logged_range_t){
        .anchor = range->anchor,
        .range = range->range,
        .number = number,
        .ms = (uint16_t)now,
        .id = (uint8_t)range->id,
        .slot = status->slot,
        .outcome = status->outcome,
        .check = (uint8_t)number,
    };
    const int place = claim(telemetry->range_places, CFUWB_RANGE_PLACES, status->slot, now);
    cfuwb_logged_range_t *last = &telemetry->last_ranges[place];
    const uint16_t own_number = (uint16_t)(last->number + 1);
    *last = *newest;
    last->number = own_number;
    last->check = (uint8_t)own_number;
}

void cfuwb_telemetry_tdoa(cfuwb_telemetry_t *telemetry, const cfuwb_tdoa_t *tdoa, uint32_t now)
{
    const int place =
        claim(telemetry->tdoa_places, CFUWB_TDOA_GROUPS * CFUWB_TDOAS_IN_GROUP, tdoa->id_b, now);
    const uint16_t ids = (uint16_t)(tdoa->id_a | tdoa->id_b << 8);
    telemetry->last_tdoas[place] = (cfuwb_logged_tdoa_t){tdoa->difference, (uint16_t)now, ids};
    telemetry->tdoa_counts[place / CFUWB_TDOAS_IN_GROUP]++;
}

void cfuwb_telemetry_kalman(cfuwb_telemetry_t *telemetry, const cfuwb_estimate_t *estimate)
{
    cfuwb_kalman_logs_t *logs = &telemetry->kalman;
    logs->position = estimate->position;
    logs->body_velocity = q_rotate(q_conjugate(estimate->attitude), estimate->velocity);
    logs->attitude = estimate->attitude;
    logs->position_variance = squares(estimate->position_sd);
    logs->attitude_variance = squares(estimate->attitude_sd);
    logs->convergence = telemetry->variance;
}

void cfuwb_telemetry_geometry(cfuwb_telemetry_t *telemetry, const cfuwb_anchors_t *anchors,
                              const cfuwb_estimate_t *estimate, uint8_t id, uint8_t slot)
{
    sym3 information = s3_diagonal(0.0f);
    const cfuwb_anchor_t *chosen = 0;
    uint8_t heard = 0;
    for (int i = 0; i < anchors->count; i++) {
        const cfuwb_anchor_t *anchor = &anchors->slots[i];
        if (!anchor->live) {
            continue;
        }
        information = cfuwb_geometry_add(information, estimate->position, anchor->position);
        heard++;
        if (!chosen && (slot == CFUWB_ANY_SLOT ? anchor->id == id : i == slot)) {
            chosen = anchor;
        }
    }
    telemetry->anchors = heard;
    telemetry->det = greater(cfuwb_geometry_det(information), 0.0f);
    telemetry->gradient_valid = chosen && estimate->valid;
    telemetry->gradient =
        telemetry->gradient_valid
            ? cfuwb_geometry_gradient(information, estimate->position, chosen->position)
            : v3(0.0f, 0.0f, 0.0f);
}

void cfuwb_telemetry_variance(cfuwb_telemetry_t *telemetry, const cfuwb_estimate_t *estimate)
{
    const float fastest_change = 0.0001f / 10.0f; /* m^2 a call: half of what cflib allows */
    if (estimate->valid) {
        const vec3 variance = squares(estimate->position_sd), shown = telemetry->variance;
        telemetry->variance = telemetry->settled
                                  ? v3_add(shown, v3_limit(v3_sub(variance, shown), fastest_change))
                                  : variance;
    } else {
        /* A sawtooth of 51 s, far slower than any log period, so that sampling cannot freeze it. */
        const float moving = 1.0f + 0.1f * (float)(telemetry->unsettled++ % 512);
        telemetry->variance = v3(moving, moving, moving);
    }
    telemetry->settled = estimate->valid;
}
