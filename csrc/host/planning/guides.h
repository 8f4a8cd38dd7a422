/* Without motion capture a mobile anchor finds its own position from the fixed ones, its guides.
 * This says how well it can, and so where it may go. */
#ifndef CFUWB_HOST_GUIDES_H
#define CFUWB_HOST_GUIDES_H

#include "../../filter/criteria.h"
#include "airspace.h"

typedef struct {
    const cfuwb_station_t *stations;
    int count;         /* 0 with motion capture */
    const bool *heard; /* null if all are */
    bool offset;       /* the fix has to find an offset too, as in TDoA */
    float noise;       /* m, of a station whose weight is 1 */
} cfuwb_guides_t;

/* The inverse of M, with a faint prior: large but finite in a direction that nothing fixes. */
cfuwb_sym3_t cfuwb_covariance_of(cfuwb_sym3_t information);
cfuwb_sym3_t cfuwb_with_prior(cfuwb_sym3_t information);

/* Of an anchor's fix of itself, in units of `noise` squared. */
cfuwb_sym3_t cfuwb_guides_covariance(const cfuwb_guides_t *guides, cfuwb_vec3_t place);

/* The same as deviations in m. Errors last, so the filter's own are about as large. */
cfuwb_vec3_t cfuwb_guides_sd(const cfuwb_guides_t *guides, cfuwb_vec3_t place);

/* Above 1, an anchor may get lost there. */
float cfuwb_guides_peril(const cfuwb_guides_t *guides, cfuwb_vec3_t place);

/* The worst on a straight flight, or 0 if that only leads out of a worse place. */
float cfuwb_guides_peril_on_the_way(const cfuwb_guides_t *guides, cfuwb_vec3_t from,
                                    cfuwb_vec3_t to);

/* Where a take-off from `home` ends: the nearest point straight above at which the anchor locates
 * itself, and is `sigmas` of its deviations from walls and keep-outs. False if there is none. */
bool cfuwb_guides_lift(const cfuwb_guides_t *guides, const cfuwb_airspace_t *space,
                       cfuwb_vec3_t home, float sigmas, cfuwb_vec3_t *top);

#endif
