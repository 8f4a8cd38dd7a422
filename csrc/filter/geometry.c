#include "geometry.h"

#include "algebra.h"

static const float SHORTEST_BASELINE = 1e-4f; /* m */

sym3 cfuwb_geometry_add(sym3 information, vec3 agent, vec3 anchor)
{
    const vec3 baseline = v3_sub(agent, anchor);
    const float r2 = v3_norm2(baseline);
    return r2 > square(SHORTEST_BASELINE) ? s3_add_outer(information, baseline, 1.0f / r2)
                                          : information;
}

sym3 cfuwb_geometry_information(vec3 agent, const vec3 *anchors, int count)
{
    sym3 information = s3_diagonal(0.0f);
    for (int i = 0; i < count; i++) {
        information = cfuwb_geometry_add(information, agent, anchors[i]);
    }
    return information;
}

float cfuwb_geometry_det(sym3 information)
{
    /* M is positive semidefinite: only rounding can make this negative. */
    return greater(s3_det(information), 0.0f);
}

vec3 cfuwb_geometry_gradient(sym3 information, vec3 agent, vec3 anchor)
{
    const vec3 baseline = v3_sub(agent, anchor);
    const float r = v3_norm(baseline);
    if (!(r > SHORTEST_BASELINE)) {
        return v3(0.0f, 0.0f, 0.0f);
    }
    /* -(2 / r) (I - e e^T) adj(M) e */
    const vec3 e = v3_scale(baseline, 1.0f / r);
    const vec3 pull = s3_apply(s3_adjugate(information), e);
    return v3_scale(v3_madd(pull, e, -v3_dot(e, pull)), -2.0f / r);
}

vec3 cfuwb_geometry_velocity(vec3 gradient, float gain, float max_speed)
{
    return v3_limit(v3_scale(gradient, gain), max_speed);
}
