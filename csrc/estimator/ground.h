/* The prior on height.
 *
 * The filter's state `ground` is the z of what the vehicle started on, or of what its time of
 * flight now meets. Most likely that is the floor at z = 0, but it may be a table, or the frame may
 * be raised. No Gaussian can say that. So the filter runs without the floor, and what it reports is
 * a mixture: of itself, and of itself given `ground` = 0, by how well that fits what it has seen.
 */
#ifndef CFUWB_GROUND_H
#define CFUWB_GROUND_H

#include "layout.h"

/* The mixture is the filter with `pull` times P's column of the ground added to its state, and
 * `shrink` times that column's outer product taken off P. */
typedef struct {
    float pull, shrink;
    float weight; /* the prior's, of this filter as a whole; 1 for a ground well above the floor */
} cfuwb_floor_t;

/* Whether nothing speaks against a floor at z = 0. */
bool cfuwb_expects_floor(const cfuwb_layout_t *layout, const cfuwb_settings_t *settings);

/* z of the likeliest ground, as far as the anchors show it. */
float cfuwb_ground_level(const cfuwb_layout_t *layout, const cfuwb_settings_t *settings);

cfuwb_floor_t cfuwb_floor_weigh(const cfuwb_ekf_t *ekf, float weight);

/* Makes that mixture the filter, as before its `ground` comes to stand for another surface. */
void cfuwb_floor_commit(cfuwb_ekf_t *ekf, float weight);

/* The cost in nats of being under the floor, or on the side of the anchors that is not expected. It
 * is bounded, so the data can overrule it. */
float cfuwb_trespass_cost(const cfuwb_layout_t *layout, const cfuwb_settings_t *settings,
                          const cfuwb_vec3_t *position);

#endif
