#include "layout.h"

#include "../filter/algebra.h"
#include "tuning.h"

/* The direction in which a scatter is least: its adjugate's dominant eigenvector. */
static vec3 find_normal(sym3 adjugate)
{
    const bool level = adjugate.zz >= adjugate.xx && adjugate.zz >= adjugate.yy;
    vec3 n = level                        ? v3(0.0f, 0.0f, 1.0f)
             : adjugate.yy >= adjugate.xx ? v3(0.0f, 1.0f, 0.0f)
                                          : v3(1.0f, 0.0f, 0.0f);
    for (int i = 0; i < 3; i++) {
        n = v3_unit(v3_scale(s3_apply(adjugate, n), 1.0f / (s3_trace(adjugate) + 1e-12f)));
    }
    return n.z < 0.0f ? v3_scale(n, -1.0f) : n;
}

void cfuwb_layout_measure(cfuwb_layout_t *layout, const cfuwb_anchors_t *anchors)
{
    int count = 0;
    layout->by_tdoa = 0;
    layout->lowest = layout->highest = layout->oldest = 0.0f;
    for (int slot = 0; slot < anchors->count; slot++) {
        const cfuwb_anchor_t *anchor = &anchors->slots[slot];
        if (anchor->live) {
            const float z = anchor->position.z;
            layout->lowest = count ? lesser(layout->lowest, z) : z;
            layout->highest = count ? greater(layout->highest, z) : z;
            layout->oldest = greater(layout->oldest, anchor->age);
            layout->by_tdoa = (uint8_t)(layout->by_tdoa + anchor->by_tdoa);
            layout->slots[count++] = (uint8_t)slot;
        }
    }
    layout->count = count;
    const float share = 1.0f / greater((float)count, 1.0f);
    vec3 centre = v3(0.0f, 0.0f, 0.0f);
    sym3 scatter = s3_diagonal(0.0f);
    for (int i = 0; i < count; i++) {
        centre = v3_madd(centre, anchors->slots[layout->slots[i]].position, share);
    }
    for (int i = 0; i < count; i++) {
        const vec3 arm = v3_sub(anchors->slots[layout->slots[i]].position, centre);
        scatter = s3_add_outer(scatter, arm, share);
    }
    /* With eigenvalues a > b > c, the trace is about a, the adjugate's about a b, and det a b c. */
    const sym3 adjugate = s3_adjugate(scatter);
    const float area = fabsf(s3_trace(adjugate)) + 1e-12f;
    layout->centre = centre;
    layout->radius2 = s3_trace(scatter) + 1e-6f;
    layout->width = sqrtf(area / layout->radius2);
    const float thickness = sqrtf(greater(s3_det(scatter), 0.0f) / area);
    layout->sufficient = count - (layout->by_tdoa > 0) >= 3; /* one is spent on TDoA's clock */
    layout->thin = count >= 3 && thickness < THIN;
    layout->flat = count >= 3 && thickness < FLAT;
    layout->normal = find_normal(adjugate);
}

float cfuwb_layout_height(const cfuwb_layout_t *layout, const vec3 *position)
{
    return v3_dot(layout->normal, v3_sub(*position, layout->centre));
}
