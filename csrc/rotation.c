#include "rotation.h"

#include "algebra.h"

enum { MOST_HALVINGS = 64 }; /* enough for any finite angle; bounds the loop for the others */

quat cfuwb_rotation_exp(vec3 angle)
{
    /* The series are exact to rounding up to 0.25 rad. A larger angle is halved, then squared back.
     */
    float angle2 = v3_norm2(angle);
    int halvings = 0;
    for (; angle2 > square(0.25f) && halvings < MOST_HALVINGS; halvings++) {
        angle = v3_scale(angle, 0.5f);
        angle2 *= 0.25f;
    }
    const float cos_half = 1.0f - angle2 * (1.0f / 8.0f - angle2 * (1.0f / 384.0f));
    const float sinc_half = 0.5f - angle2 * (1.0f / 48.0f - angle2 * (1.0f / 3840.0f));
    quat q = {cos_half, sinc_half * angle.x, sinc_half * angle.y, sinc_half * angle.z};
    for (; halvings > 0; halvings--) {
        q = q_normalize(q_multiply(q, q));
    }
    return q;
}

quat cfuwb_rotation_level(vec3 specific_force)
{
    const vec3 f = specific_force;
    const float roll = cfuwb_atan2(f.y, f.z);
    const float pitch = cfuwb_atan2(-f.x, sqrtf(square(f.y) + square(f.z)));
    return q_multiply(cfuwb_rotation_exp(v3(0.0f, pitch, 0.0f)),
                      cfuwb_rotation_exp(v3(roll, 0.0f, 0.0f)));
}

vec3 cfuwb_rotation_euler(quat attitude)
{
    /* Pitch by atan2, not asin, so that an entry a rounding error above 1 does no harm. */
    const mat3 r = q_matrix(attitude);
    const float cos_pitch = sqrtf(square(r.z.y) + square(r.z.z));
    /* At 90 degrees of pitch, roll is rounding noise. Yaw is what is left of R after that roll, so
     * the three still make R. These are the roll's sine and cosine, times cos(pitch). */
    const float s = r.z.y, c = cos_pitch > 0.0f ? r.z.z : 1.0f;
    return v3(cfuwb_atan2(s, c), cfuwb_atan2(-r.z.x, cos_pitch),
              cfuwb_atan2(s * r.x.z - c * r.x.y, c * r.y.y - s * r.y.z));
}

float cfuwb_atan2(float y, float x)
{
    const float across = fabsf(x), up = fabsf(y);
    const bool steep = up > across;
    const float longer = steep ? up : across, shorter = steep ? across : up;
    if (!(longer > 0.0f)) {
        return 0.0f;
    }
    /* Turn by 45 degrees where that brings the tangent within tan(22.5 degrees), then use Taylor.
     */
    const bool turned = shorter > 0.41421356f * longer;
    const float t = turned ? (shorter - longer) / (shorter + longer) : shorter / longer;
    const float t2 = t * t;
    const float tail = 1.0f / 7.0f - t2 * (1.0f / 9.0f - t2 * (1.0f / 11.0f - t2 * (1.0f / 13.0f)));
    float angle = t * (1.0f - t2 * (1.0f / 3.0f - t2 * (1.0f / 5.0f - t2 * tail)));
    if (turned) {
        angle += 0.25f * CFUWB_PI;
    }
    if (steep) {
        angle = 0.5f * CFUWB_PI - angle;
    }
    if (x < 0.0f) {
        angle = CFUWB_PI - angle;
    }
    return y < 0.0f ? -angle : angle;
}
