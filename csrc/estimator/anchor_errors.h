/* What is learned of each anchor's errors from its innovations, and how far it is believed. */
#ifndef CFUWB_ANCHOR_ERRORS_H
#define CFUWB_ANCHOR_ERRORS_H

#include "anchors.h"

/* Notes that its position is only known to `sd`, `elapsed` seconds after the last such note.
 * Returns the variance that its bias gains by that. */
float cfuwb_anchors_doubt(cfuwb_anchors_t *anchors, cfuwb_anchor_t *anchor, float sd,
                          float elapsed);

/* Starts what is learned of the anchor afresh. */
void cfuwb_anchor_forget(cfuwb_anchor_t *anchor);

/* The variance of one of its ranges. */
float cfuwb_anchor_variance(const cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings);

/* The variance to fuse a range with that comes after this silence. Errors last, so ranges in quick
 * succession say little more than one of them. */
float cfuwb_anchor_discounted(const cfuwb_anchors_t *anchors, const cfuwb_anchor_t *anchor,
                              const cfuwb_settings_t *settings, float silence);

/* How much of the usual gate a range that reads long is given, from 1 down. A blocked or reflected
 * signal comes late, and none comes early. */
float cfuwb_anchor_long_gate(const cfuwb_anchor_t *anchor);

/* Learns from an innovation that the filter, with its own `uncertainty` H P H^T, has fused. */
void cfuwb_anchor_learn(cfuwb_anchor_t *anchor, const cfuwb_settings_t *settings, float innovation,
                        float uncertainty, bool at_rest);

/* Notes any innovation, fused or not. Only a `valid` position can make an anchor suspect. */
void cfuwb_anchor_judge(cfuwb_anchor_t *anchor, float innovation, float variance, bool valid);

bool cfuwb_anchor_is_suspect(const cfuwb_anchor_t *anchor);

/* Call it at each review, to compare the anchors with one another. */
void cfuwb_anchors_rank(cfuwb_anchors_t *anchors);

#endif
