/* How well a set of anchors fixes a position, and where an anchor should go: the paper's section
 * IV.
 *
 * With e_i the unit vector from anchor i to the agent, M = A^T A is the sum of e_i e_i^T. An anchor
 * that lies on the agent has no direction: it adds nothing to M, and its gradient is zero. */
#ifndef CFUWB_GEOMETRY_H
#define CFUWB_GEOMETRY_H

#include "types.h"

/* M with one more anchor. Start from the zero matrix. */
cfuwb_sym3_t cfuwb_geometry_add(cfuwb_sym3_t information, cfuwb_vec3_t agent, cfuwb_vec3_t anchor);

cfuwb_sym3_t cfuwb_geometry_information(cfuwb_vec3_t agent, const cfuwb_vec3_t *anchors, int count);

float cfuwb_geometry_det(cfuwb_sym3_t information);

/* d det(M) / d anchor in 1/m, for one of the anchors in M. It holds also where M is singular. */
cfuwb_vec3_t cfuwb_geometry_gradient(cfuwb_sym3_t information, cfuwb_vec3_t agent,
                                     cfuwb_vec3_t anchor);

/* The paper's command in m/s: `gain` (m^2/s) times the gradient, no faster than `max_speed`. */
cfuwb_vec3_t cfuwb_geometry_velocity(cfuwb_vec3_t gradient, float gain, float max_speed);

#endif
