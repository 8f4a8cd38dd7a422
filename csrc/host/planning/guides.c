#include "guides.h"

#include "../../filter/algebra.h"

static const float PRIOR = 1e-4f;        /* of a station's weight, added to M on every axis */
static const float MOST_DILUTION = 3.0f; /* times a range's error: the worst fix to fly on */
static const float OFF_COURSE = 0.3f;    /* m by which an anchor may be farther away than planned */
static const float SAFE = 0.9f;          /* the peril at which a take-off may end */
/* m. From a measured place the IMU alone carries an anchor through the guides' plane if that lies
 * within the least lift. Higher up, one in eight simulated crossings ended on the wrong side. */
static const float LEAST_LIFT = 0.3f, MOST_LIFT = 1.8f, LIFT_STEP = 0.05f;

sym3 cfuwb_with_prior(sym3 m)
{
    return (sym3){m.xx + PRIOR, m.xy, m.xz, m.yy + PRIOR, m.yz, m.zz + PRIOR};
}

sym3 cfuwb_covariance_of(sym3 information)
{
    const sym3 m = cfuwb_with_prior(information), a = s3_adjugate(m);
    /* With the prior, only rounding can make the determinant less than this. */
    const float s = 1.0f / greater(s3_det(m), 0.3f * PRIOR * s3_trace(a));
    return (sym3){s * a.xx, s * a.xy, s * a.xz, s * a.yy, s * a.yz, s * a.zz};
}

sym3 cfuwb_guides_covariance(const cfuwb_guides_t *guides, vec3 place)
{
    cfuwb_bearings_t bearings = {.weight = 0.0f};
    for (int i = 0; i < guides->count; i++) {
        if (!guides->heard || guides->heard[i]) {
            cfuwb_station_t guide = guides->stations[i];
            guide.max_range -= OFF_COURSE;
            cfuwb_bearings_add(&bearings, place, &guide);
        }
    }
    return cfuwb_covariance_of(cfuwb_bearings_information(&bearings, guides->offset));
}

vec3 cfuwb_guides_sd(const cfuwb_guides_t *guides, vec3 place)
{
    const sym3 c = cfuwb_guides_covariance(guides, place);
    return v3_scale(v3(sqrtf(fabsf(c.xx)), sqrtf(fabsf(c.yy)), sqrtf(fabsf(c.zz))), guides->noise);
}

static float dilution(sym3 covariance) { return s3_trace(covariance) / square(MOST_DILUTION); }

/* Roughly one deviation along the direction that is known worst. */
static vec3 likeliest_error(sym3 c)
{
    const float most = greater(c.xx, greater(c.yy, c.zz));
    const vec3 axis = most == c.zz ? v3(0, 0, 1) : most == c.yy ? v3(0, 1, 0) : v3(1, 0, 0);
    return v3_scale(s3_apply(c, axis), 1.0f / sqrtf(most));
}

float cfuwb_guides_peril(const cfuwb_guides_t *guides, vec3 place)
{
    const sym3 covariance = cfuwb_guides_covariance(guides, place);
    float peril = dilution(covariance);
    if (peril < 0.3f) {
        return peril;
    }
    /* Near the guides' plane its own error can take it to where the fix is far worse still. */
    const vec3 error = v3_limit(v3_scale(likeliest_error(covariance), 2.0f * guides->noise), 0.5f);
    const float here = peril;
    for (float sign = -1.0f; sign <= 1.0f; sign += 2.0f) {
        const sym3 astray = cfuwb_guides_covariance(guides, v3_madd(place, error, sign));
        peril = greater(peril, lesser(0.5f * dilution(astray), 3.0f * here));
    }
    return peril;
}

float cfuwb_guides_peril_on_the_way(const cfuwb_guides_t *guides, vec3 from, vec3 to)
{
    /* Close enough that the band about the guides' plane cannot lie between two of them. */
    const vec3 way = v3_sub(to, from);
    const int legs = 1 + (int)lesser(v3_norm(way) + 2.0f * fabsf(way.z), 11.0f);
    float worst = 0.0f;
    for (int i = 1; i < legs; i++) {
        worst =
            greater(worst, cfuwb_guides_peril(guides, v3_madd(from, way, (float)i / (float)legs)));
    }
    return worst > 1.0f && worst > 1.2f * cfuwb_guides_peril(guides, from) ? worst : 0.0f;
}

bool cfuwb_guides_lift(const cfuwb_guides_t *guides, const cfuwb_airspace_t *space, vec3 home,
                       float sigmas, vec3 *top)
{
    cfuwb_airspace_t walls = *space;
    walls.standoff = walls.separation = walls.downwash = 0.0f;
    float last = FLT_MAX;
    for (float lift = LEAST_LIFT; lift <= MOST_LIFT; lift += LIFT_STEP) {
        *top = v3(home.x, home.y, home.z + lift);
        const float here = dilution(cfuwb_guides_covariance(guides, *top));
        if (here > 1.0f && here > last) { /* it would climb into the guides' plane */
            return false;
        }
        last = here;
        if (cfuwb_guides_peril(guides, *top) > SAFE) {
            continue;
        }
        const vec3 sd = cfuwb_guides_sd(guides, *top);
        const cfuwb_airspace_t tight = cfuwb_airspace_doubted(&walls, v3_scale(sd, sigmas));
        if (cfuwb_airspace_breach(&tight, top, 1, 0) <= 0.0f) {
            /* It may stand on a keep-out, but must not climb through or along one. */
            const cfuwb_airspace_t beside =
                cfuwb_airspace_doubted(&walls, v3(sigmas * sd.x, sigmas * sd.y, 0.0f));
            return cfuwb_airspace_is_clear(&beside, v3(home.x, home.y, home.z + LIFT_STEP), *top);
        }
    }
    return false;
}
