/* The range offset that all anchors share, and what lasting range errors do to the position.
 *
 * Where the anchors all lie to one side, as on a floor, an offset looks like a shift of the
 * position. An EKF left to itself slides along that valley on its own linearisation errors. So
 * there the offset is frozen, and its uncertainty is reported as the position's. */
#ifndef CFUWB_OFFSET_H
#define CFUWB_OFFSET_H

#include "../filter/ekf.h"
#include "fix.h"

typedef struct {
    cfuwb_vec3_t position_variance; /* m^2 to report on top of the filter's own */
    float frozen_variance;          /* m^2, the offset's; 0 while the filter estimates it */
} cfuwb_offset_t;

/* Freezes or thaws the offset as the live anchors allow. A position that is `pinned` by other means
 * makes it observable anywhere. */
void cfuwb_offset_review(cfuwb_offset_t *offset, cfuwb_ekf_t *ekf, const cfuwb_anchors_t *anchors,
                         const cfuwb_layout_t *layout, const cfuwb_settings_t *settings,
                         bool pinned);

#endif
