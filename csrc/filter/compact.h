/* algebra.h's larger operations as calls on pointers, for code that runs seldom.
 *
 * Inline they cost flash at every use, and GCC copies every vector that a call passes by value to
 * the stack. */
#ifndef CFUWB_COMPACT_H
#define CFUWB_COMPACT_H

#include "algebra.h"

float cfuwb_dot(const vec3 *a, const vec3 *b);
float cfuwb_distance(const vec3 *a, const vec3 *b);
bool cfuwb_within(const vec3 *a, float limit);

/* The unit vector from `from` to `to`, or zero where they coincide. Returns their distance. */
float cfuwb_direction(vec3 *direction, const vec3 *from, const vec3 *to);

/* sum += weight a */
void cfuwb_add(vec3 *sum, const vec3 *a, float weight);

/* sum += weight a a^T */
void cfuwb_add_outer(sym3 *sum, const vec3 *a, float weight);

/* a <- scale m a */
void cfuwb_map(vec3 *a, const sym3 *m, float scale);

/* m <- adj(m). Returns det(m). */
float cfuwb_adjugate(sym3 *m);

/* a <- m^-1 a, and m <- adj(m). */
void cfuwb_solve(vec3 *a, sym3 *m);

void cfuwb_matrix(mat3 *matrix, const quat *attitude);

#endif
