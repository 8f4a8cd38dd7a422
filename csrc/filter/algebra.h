/* Small vector algebra, private to the core. Forced inline: at -Os a call costs more than the sum.
 */
#ifndef CFUWB_ALGEBRA_H
#define CFUWB_ALGEBRA_H

#include <float.h>
#include <math.h>

#include "types.h"

#define CFUWB_INLINE static inline __attribute__((always_inline))
#define CFUWB_UNROLLED _Pragma("GCC unroll 32")

typedef cfuwb_vec3_t vec3;
typedef cfuwb_quat_t quat;
typedef cfuwb_mat3_t mat3;
typedef cfuwb_sym3_t sym3;

CFUWB_INLINE float square(float a) { return a * a; }
CFUWB_INLINE float lesser(float a, float b) { return a < b ? a : b; }
CFUWB_INLINE float greater(float a, float b) { return a > b ? a : b; }
CFUWB_INLINE float clamp(float a, float low, float high) { return lesser(greater(a, low), high); }
CFUWB_INLINE bool is_finite(float a) { return fabsf(a) <= FLT_MAX; }

/* One step of a running mean. */
CFUWB_INLINE float blend(float mean, float sample, float weight)
{
    return mean + weight * (sample - mean);
}

/* ln(a) within 2e-5, for a normal positive a. libm's differs in the last bit between machines. */
CFUWB_INLINE float logarithm(float a)
{
    union {
        float value;
        uint32_t bits;
    } number = {a};
    const float exponent = (float)((int32_t)(number.bits >> 23) - 127);
    number.bits = (number.bits & 0x007fffffu) | 0x3f800000u; /* from 1 to 2 */
    const float t = (number.value - 1.0f) / (number.value + 1.0f), t2 = t * t;
    return 0.69314718f * exponent +
           t * (2.0f + t2 * (2.0f / 3.0f + t2 * (0.4f + t2 * 2.0f / 7.0f)));
}

/* e^a within 0.1%, for an `a` that is first held within -30 and 30. */
CFUWB_INLINE float exponential(float a)
{
    const float power = clamp(a, -30.0f, 30.0f) * 1.44269504f + 127.0f; /* of two, with the bias */
    union {
        uint32_t bits;
        float value;
    } whole = {(uint32_t)power << 23};
    const float rest = power - (float)(uint32_t)power;
    return whole.value * (1.0f + rest * (0.6951f + rest * (0.2262f + rest * 0.0787f)));
}

/* The share of a unit Gaussian that lies below `a`, within 0.001. */
CFUWB_INLINE float normal_below(float a)
{
    return 1.0f / (1.0f + exponential(-a * (1.5976f + 0.070566f * a * a)));
}

CFUWB_INLINE vec3 v3(float x, float y, float z) { return (vec3){x, y, z}; }
CFUWB_INLINE vec3 v3_add(vec3 a, vec3 b) { return v3(a.x + b.x, a.y + b.y, a.z + b.z); }
CFUWB_INLINE vec3 v3_sub(vec3 a, vec3 b) { return v3(a.x - b.x, a.y - b.y, a.z - b.z); }
CFUWB_INLINE vec3 v3_scale(vec3 a, float s) { return v3(a.x * s, a.y * s, a.z * s); }
/* a + s b */
CFUWB_INLINE vec3 v3_madd(vec3 a, vec3 b, float s) { return v3_add(a, v3_scale(b, s)); }
CFUWB_INLINE float v3_dot(vec3 a, vec3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
CFUWB_INLINE float v3_norm2(vec3 a) { return v3_dot(a, a); }
CFUWB_INLINE float v3_norm(vec3 a) { return sqrtf(v3_norm2(a)); }

CFUWB_INLINE vec3 v3_cross(vec3 a, vec3 b)
{
    return v3(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x);
}

/* False for NaN and infinity too. */
CFUWB_INLINE bool v3_within(vec3 a, float limit) { return v3_norm2(a) <= limit * limit; }

/* The unit vector along a, or zero where a is too short to have a direction. */
CFUWB_INLINE vec3 v3_unit(vec3 a)
{
    const float length = v3_norm(a);
    return v3_scale(a, length > 1e-4f ? 1.0f / length : 0.0f);
}

CFUWB_INLINE float v3_distance(vec3 a, vec3 b) { return v3_norm(v3_sub(a, b)); }

/* a, mirrored in the plane through the origin with this unit normal. */
CFUWB_INLINE vec3 v3_mirror(vec3 a, vec3 normal)
{
    return v3_madd(a, normal, -2.0f * v3_dot(a, normal));
}

/* a, shortened to `limit` if it is longer. */
CFUWB_INLINE vec3 v3_limit(vec3 a, float limit)
{
    const float length = v3_norm(a);
    return length > limit ? v3_scale(a, limit / length) : a;
}

/* Three floats that lie `stride` apart: part of a row or of a column of a matrix. */
CFUWB_INLINE vec3 v3_load(const float *at, int stride)
{
    return v3(at[0], at[stride], at[2 * stride]);
}

CFUWB_INLINE void v3_store(float *at, int stride, vec3 a)
{
    at[0] = a.x;
    at[stride] = a.y;
    at[2 * stride] = a.z;
}

CFUWB_INLINE vec3 m3_apply(const mat3 *m, vec3 a)
{
    return v3(v3_dot(m->x, a), v3_dot(m->y, a), v3_dot(m->z, a));
}

CFUWB_INLINE vec3 m3_apply_transposed(const mat3 *m, vec3 a)
{
    return v3_madd(v3_madd(v3_scale(m->x, a.x), m->y, a.y), m->z, a.z);
}

CFUWB_INLINE sym3 s3_diagonal(float d) { return (sym3){d, 0.0f, 0.0f, d, 0.0f, d}; }
CFUWB_INLINE float s3_trace(sym3 m) { return m.xx + m.yy + m.zz; }

/* m + weight a a^T */
CFUWB_INLINE sym3 s3_add_outer(sym3 m, vec3 a, float weight)
{
    const vec3 b = v3_scale(a, weight);
    return (sym3){m.xx + b.x * a.x, m.xy + b.x * a.y, m.xz + b.x * a.z,
                  m.yy + b.y * a.y, m.yz + b.y * a.z, m.zz + b.z * a.z};
}

CFUWB_INLINE vec3 s3_apply(sym3 m, vec3 a)
{
    return v3(m.xx * a.x + m.xy * a.y + m.xz * a.z, m.xy * a.x + m.yy * a.y + m.yz * a.z,
              m.xz * a.x + m.yz * a.y + m.zz * a.z);
}

/* det(m) m^-1, which exists also where m is singular. */
CFUWB_INLINE sym3 s3_adjugate(sym3 m)
{
    return (sym3){m.yy * m.zz - m.yz * m.yz, m.xz * m.yz - m.xy * m.zz, m.xy * m.yz - m.xz * m.yy,
                  m.xx * m.zz - m.xz * m.xz, m.xy * m.xz - m.xx * m.yz, m.xx * m.yy - m.xy * m.xy};
}

CFUWB_INLINE float s3_det(sym3 m)
{
    const sym3 adjugate = s3_adjugate(m);
    return m.xx * adjugate.xx + m.xy * adjugate.xy + m.xz * adjugate.xz;
}

/* m^-1 a. The caller makes sure that m is regular. */
CFUWB_INLINE vec3 s3_solve(sym3 m, vec3 a)
{
    return v3_scale(s3_apply(s3_adjugate(m), a), 1.0f / s3_det(m));
}

CFUWB_INLINE quat q_conjugate(quat q) { return (quat){q.w, -q.x, -q.y, -q.z}; }
CFUWB_INLINE float q_norm2(quat q) { return q.w * q.w + q.x * q.x + q.y * q.y + q.z * q.z; }

CFUWB_INLINE quat q_normalize(quat q)
{
    const float s = 1.0f / sqrtf(q_norm2(q));
    return (quat){q.w * s, q.x * s, q.y * s, q.z * s};
}

CFUWB_INLINE quat q_multiply(quat a, quat b)
{
    return (quat){a.w * b.w - a.x * b.x - a.y * b.y - a.z * b.z,
                  a.w * b.x + a.x * b.w + a.y * b.z - a.z * b.y,
                  a.w * b.y - a.x * b.z + a.y * b.w + a.z * b.x,
                  a.w * b.z + a.x * b.y - a.y * b.x + a.z * b.w};
}

CFUWB_INLINE vec3 q_rotate(quat q, vec3 a)
{
    const vec3 axis = v3(q.x, q.y, q.z);
    const vec3 half = v3_cross(axis, a);
    const vec3 turn = v3_add(half, half);
    return v3_add(v3_madd(a, turn, q.w), v3_cross(axis, turn));
}

CFUWB_INLINE mat3 q_matrix(quat q)
{
    const float x2 = q.x + q.x, y2 = q.y + q.y, z2 = q.z + q.z;
    const float xx = q.x * x2, yy = q.y * y2, zz = q.z * z2;
    const float xy = q.x * y2, xz = q.x * z2, yz = q.y * z2;
    const float wx = q.w * x2, wy = q.w * y2, wz = q.w * z2;
    return (mat3){{1.0f - yy - zz, xy - wz, xz + wy},
                  {xy + wz, 1.0f - xx - zz, yz - wx},
                  {xz - wy, yz + wx, 1.0f - xx - yy}};
}

#endif
