#include "criteria.h"

#include "algebra.h"
#include "geometry.h"

static const float NEAREST = 1e-4f; /* m; a station nearer than this has no direction */

static bool is_heard(const cfuwb_station_t *station, float range)
{
    return range > NEAREST && range <= station->max_range;
}

/* s m + d I */
static sym3 scale_and_shift(sym3 m, float s, float d)
{
    return (sym3){s * m.xx + d, s * m.xy, s * m.xz, s * m.yy + d, s * m.yz, s * m.zz + d};
}

static sym3 squared(sym3 m)
{
    const sym3 x = s3_add_outer(s3_diagonal(0.0f), v3(m.xx, m.xy, m.xz), 1.0f);
    return s3_add_outer(s3_add_outer(x, v3(m.xy, m.yy, m.yz), 1.0f), v3(m.xz, m.yz, m.zz), 1.0f);
}

static vec3 mean_bearing(const cfuwb_bearings_t *bearings, bool offset)
{
    return v3_scale(bearings->sum,
                    offset && bearings->weight > 0.0f ? 1.0f / bearings->weight : 0.0f);
}

void cfuwb_bearings_add(cfuwb_bearings_t *bearings, vec3 agent, const cfuwb_station_t *station)
{
    const vec3 baseline = v3_sub(agent, station->position);
    const float r = v3_norm(baseline);
    if (is_heard(station, r)) {
        const vec3 e = v3_scale(baseline, 1.0f / r);
        bearings->outer = s3_add_outer(bearings->outer, e, station->weight);
        bearings->sum = v3_madd(bearings->sum, e, station->weight);
        bearings->weight += station->weight;
    }
}

sym3 cfuwb_bearings_information(const cfuwb_bearings_t *bearings, bool offset)
{
    return s3_add_outer(bearings->outer, mean_bearing(bearings, offset), -bearings->weight);
}

vec3 cfuwb_bearings_gradient(const cfuwb_bearings_t *bearings, bool offset, sym3 slope, vec3 agent,
                             const cfuwb_station_t *station)
{
    const vec3 baseline = v3_sub(agent, station->position);
    const float r = v3_norm(baseline);
    if (!is_heard(station, r)) {
        return v3(0.0f, 0.0f, 0.0f);
    }
    /* -(2 w / r) (I - e e^T) slope (e - m) */
    const vec3 e = v3_scale(baseline, 1.0f / r);
    const vec3 pull = s3_apply(slope, v3_sub(e, mean_bearing(bearings, offset)));
    return v3_scale(v3_madd(pull, e, -v3_dot(e, pull)), -2.0f * station->weight / r);
}

/* The eigenvalues are mean + 2 spread x, for the roots of 4 x^3 - 3 x = skew. With x = -1/2 - y the
 * least solves y^2 (6 + 4 y) = 1 - skew, which gains a digit a round and needs no cosine. */
static float smallest_eigenvalue(sym3 m)
{
    const float mean = s3_trace(m) / 3.0f;
    const sym3 centred = scale_and_shift(m, 1.0f, -mean);
    const float spread = sqrtf(s3_trace(squared(centred)) / 6.0f);
    if (!(spread > 1e-7f * mean)) {
        return mean;
    }
    const float skew = 0.5f * s3_det(scale_and_shift(centred, 1.0f / spread, 0.0f));
    float y = 0.5f;
    for (int round = 0; round < 6; round++) {
        y = sqrtf(greater(1.0f - skew, 0.0f) / (6.0f + 4.0f * y));
    }
    return greater(mean - spread * (1.0f + 2.0f * y), 0.0f);
}

float cfuwb_criterion_value(cfuwb_criterion_t criterion, sym3 information)
{
    switch (criterion) {
    case CFUWB_CRITERION_TRACE:
        return cfuwb_geometry_det(information) /
               greater(s3_trace(s3_adjugate(information)), FLT_MIN);
    case CFUWB_CRITERION_EIGENVALUE:
        return smallest_eigenvalue(information);
    default:
        return cfuwb_geometry_det(information);
    }
}

sym3 cfuwb_criterion_slope(cfuwb_criterion_t criterion, sym3 information)
{
    if (criterion == CFUWB_CRITERION_DET) {
        return s3_adjugate(information);
    }
    /* For the trace, (M^-1 / trace M^-1)^2. For the eigenvalue, the projector on its vector, which
     * is adj(M - value I) with a trace of one; a repeated eigenvalue has no slope. */
    const bool trace = criterion == CFUWB_CRITERION_TRACE;
    const float shift = trace ? 0.0f : smallest_eigenvalue(information);
    const sym3 adjugate = s3_adjugate(scale_and_shift(information, 1.0f, -shift));
    const float size = s3_trace(adjugate);
    const sym3 unit = scale_and_shift(adjugate, size > FLT_MIN ? 1.0f / size : 0.0f, 0.0f);
    return trace ? squared(unit) : unit;
}
