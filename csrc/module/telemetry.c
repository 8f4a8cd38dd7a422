#include "telemetry.h"

#include "../filter/algebra.h"
#include "../filter/geometry.h"

void cfuwb_telemetry_range(cfuwb_telemetry_t *telemetry, const cfuwb_range_t *range,
                           const cfuwb_status_t *status, uint32_t now)
{
    const uint16_t number = ++telemetry->range_count;
    telemetry->ranges[number % CFUWB_LOGGED_RANGES] = (cfuwb_logged_range_t){
        .anchor = range->anchor,
        .range = range->range,
        .number = number,
        .ms = (uint16_t)now,
        .id = (uint8_t)range->id,
        .slot = status->slot,
        .outcome = status->outcome,
        .check = (uint8_t)number,
    };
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
        const vec3 sd = estimate->position_sd, shown = telemetry->variance;
        const vec3 variance = v3(square(sd.x), square(sd.y), square(sd.z));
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
