/* Value types of the core. SI units and radians. World z is up; body x is forward, y left, z up.
 *
 * No struct of the core holds a pointer or an enum field, so each has the same layout on the host
 * and on the Cortex-M4F, and a copy of its bytes is a complete snapshot. */
#ifndef CFUWB_TYPES_H
#define CFUWB_TYPES_H

#include <stdbool.h>
#include <stdint.h>

#define CFUWB_GRAVITY 9.81f /* m/s^2 */
#define CFUWB_PI 3.14159265f

typedef struct {
    float x, y, z;
} cfuwb_vec3_t;

/* Unit quaternion, body to world. */
typedef struct {
    float w, x, y, z;
} cfuwb_quat_t;

/* A 3x3 matrix by rows. */
typedef struct {
    cfuwb_vec3_t x, y, z;
} cfuwb_mat3_t;

/* A symmetric 3x3 matrix. */
typedef struct {
    float xx, xy, xz, yy, yz, zz;
} cfuwb_sym3_t;

#endif
