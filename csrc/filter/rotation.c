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

quat cfuwb_rotation_turn(quat attitude, vec3 angle)
{
    return q_normalize(q_multiply(cfuwb_rotation_exp(angle), attitude));
}

vec3 cfuwb_rotation_between(quat from, quat to)
{
    const quat turn = q_multiply(to, q_conjugate(from));
    const vec3 axis = v3(turn.x, turn.y, turn.z);
    const float sine = v3_norm(axis);
    const float ratio = sine < 0.01f ? 1.0f : cfuwb_atan2(sine, fabsf(turn.w)) / sine;
    return v3_scale(axis, turn.w < 0.0f ? -2.0f * ratio : 2.0f * ratio);
}

quat cfuwb_rotation_level(vec3 specific_force)
{
    const vec3 f = specific_force;
    const float roll = cfuwb_atan2(f.y, f.z);
    const float pitch = cfuwb_atan2(-f.x, sqrtf(square(f.y) + square(f.z)));
    return cfuwb_rotation_turn(cfuwb_rotation_exp(v3(roll, 0.0f, 0.0f)), v3(0.0f, pitch, 0.0f));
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
    /* Turn the point by 45 degrees until it is near the +x axis, as roll and pitch mostly are. */
    float turned = 0.0f;
    while (fabsf(y) > 0.42f * x) {
        const float sense = y < 0.0f ? -1.0f : 1.0f, across = y - sense * x;
        x += sense * y;
        y = across;
        turned += sense * (0.25f * CFUWB_PI);
    }
    if (!(x > 0.0f)) {
        return 0.0f;
    }
    /* A least-squares fit of atan up to 0.42, good to 1e-8. */
    const float t = y / x, t2 = t * t;
    const float tail = 0.199687911f - t2 * (0.137941724f - t2 * 0.078105282f);
    return turned + t * (1.0f - t2 * (0.333326617f - t2 * tail));
}
