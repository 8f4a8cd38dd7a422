#include "compact.h"

static const float SHORTEST_BASELINE = 1e-4f; /* m */

float cfuwb_dot(const vec3 *a, const vec3 *b) { return v3_dot(*a, *b); }
float cfuwb_distance(const vec3 *a, const vec3 *b) { return v3_norm(v3_sub(*a, *b)); }
bool cfuwb_within(const vec3 *a, float limit) { return v3_within(*a, limit); }

float cfuwb_direction(vec3 *direction, const vec3 *from, const vec3 *to)
{
    const vec3 baseline = v3_sub(*to, *from);
    const float distance = v3_norm(baseline);
    *direction = v3_scale(baseline, distance > SHORTEST_BASELINE ? 1.0f / distance : 0.0f);
    return distance;
}

void cfuwb_add(vec3 *sum, const vec3 *a, float weight) { *sum = v3_madd(*sum, *a, weight); }

void cfuwb_add_outer(sym3 *sum, const vec3 *a, float weight)
{
    *sum = s3_add_outer(*sum, *a, weight);
}

void cfuwb_map(vec3 *a, const sym3 *m, float scale) { *a = v3_scale(s3_apply(*m, *a), scale); }

float cfuwb_adjugate(sym3 *m)
{
    const float det = s3_det(*m);
    *m = s3_adjugate(*m);
    return det;
}

void cfuwb_solve(vec3 *a, sym3 *m) { cfuwb_map(a, m, 1.0f / cfuwb_adjugate(m)); }

void cfuwb_matrix(mat3 *matrix, const quat *attitude) { *matrix = q_matrix(*attitude); }
