/* The health review: when to start, whether to be believed, and when to give up. See internal.h. */
#include "internal.h"

/* Of the position, in m and in 3D */
static const float VALID_SD = 1.5f;
static const float ADRIFT_SD = 1.0f;    /* dead reckoning is given up there */
static const float HOPELESS_SD = 10.0f; /* so is the filter, with ranges or without */

/* Times in s */
static const float LISTENING = 0.35f;  /* before the first fix, to hear all anchors a few times */
static const float SETTLING = 0.25f;   /* after it */
static const float GROUNDING = 0.7f;   /* after a fix on the anchors' plane */
static const float CONFIRMING = 0.25f; /* for which the ranges must favour another position */

/* Mean misfits of the live anchors */
static const float DOUBTFUL = 0.25f; /* look for a better position */
static const float CONTRADICTED = 0.6f;
static const float ACCEPTABLE_FIX = 0.4f;

static const float NARROWEST_LAYOUT = 0.1f; /* m */
/* Thickness of a layout, in m. Range errors hide the first. An anchor that lifts off the plane must
 * pass the second before a vehicle that is still near it goes without its assumed side. */
static const float FLAT = 0.1f, BARELY_LIFTED = 0.25f;
static const float ON_PLANE = 0.4f;      /* m, a height that lengthens a range by some 2 cm */
static const float LEVEL = 0.9f;         /* the cosine of a plane's slope */
static const float SMALLEST_JUMP = 0.4f; /* m; the filter mends a smaller error by itself */

static cfuwb_health_t layout_health(const cfuwb_layout_t *layout)
{
    if (layout->count < 3) {
        return layout->count ? CFUWB_HEALTH_TOO_FEW_ANCHORS : CFUWB_HEALTH_NO_RANGES;
    }
    return layout->width < NARROWEST_LAYOUT ? CFUWB_HEALTH_ANCHORS_IN_LINE : CFUWB_HEALTH_OK;
}

static float height_above(const cfuwb_layout_t *layout, const vec3 *position)
{
    return cfuwb_dot(&layout->normal, position) - cfuwb_dot(&layout->normal, &layout->centre);
}

/* 1 or -1. The setting decides only if nothing else has. */
static float believed_side(const cfuwb_estimator_t *estimator)
{
    const cfuwb_monitor_t *monitor = &estimator->monitor;
    const bool below = monitor->side_known
                           ? height_above(&monitor->layout, &monitor->last_valid) < 0.0f
                           : estimator->settings.below_anchors;
    return below ? -1.0f : 1.0f;
}

/* Whether the ranges alone give a position. `ours` gets the misfit of the filter's. */
static bool find_fix(cfuwb_estimator_t *estimator, cfuwb_fix_t *fix, float *ours)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    cfuwb_fix_problem_t problem = {
        .anchors = &estimator->anchors,
        .layout = &monitor->layout,
        .offset = estimator->ekf.range_offset,
        .side = believed_side(estimator),
        .attempt = monitor->attempts++,
        .fit_offset = is_offset_free(estimator),
    };
    fix->position = estimator->ekf.position;
    fix->offset = problem.offset;
    cfuwb_fix_refine(&problem, fix);
    *ours = fix->misfit;
    cfuwb_fix_solve(&problem, fix);
    return fix->misfit < ACCEPTABLE_FIX * (float)monitor->layout.count &&
           cfuwb_within(&fix->position, CFUWB_FARTHEST);
}

static cfuwb_health_t start(cfuwb_estimator_t *estimator)
{
    const cfuwb_monitor_t *monitor = &estimator->monitor;
    if (monitor->listened < LISTENING || monitor->since_located < monitor->holdoff ||
        !estimator->inertial.started) {
        return CFUWB_HEALTH_CONVERGING;
    }
    cfuwb_fix_t fix;
    float ours;
    if (!find_fix(estimator, &fix, &ours)) {
        return CFUWB_HEALTH_LOST;
    }
    cfuwb_restart_adopt(estimator, &fix);
    return CFUWB_HEALTH_CONVERGING;
}

static float mean_misfit(const cfuwb_estimator_t *estimator)
{
    const cfuwb_layout_t *layout = &estimator->monitor.layout;
    float sum = 0.0f;
    for (int i = 0; i < layout->count; i++) {
        sum += estimator->anchors.slots[layout->slots[i]].misfit;
    }
    return sum / (float)layout->count;
}

/* A filter that rejects outliers can reject the truth. The ranges alone are the second opinion. */
static bool is_lost(cfuwb_estimator_t *estimator, float elapsed)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    const float misfit = mean_misfit(estimator);
    if (misfit < DOUBTFUL) {
        monitor->contradicted = 0.0f;
        return false;
    }
    cfuwb_fix_t fix;
    float ours;
    const bool better = find_fix(estimator, &fix, &ours) && fix.misfit + 0.5f < 0.7f * ours &&
                        cfuwb_distance(&fix.position, &estimator->ekf.position) > SMALLEST_JUMP;
    monitor->contradicted =
        greater(monitor->contradicted + (better ? elapsed : -0.5f * elapsed), 0.0f);
    if (better && monitor->contradicted > CONFIRMING &&
        monitor->since_located >= monitor->holdoff) {
        cfuwb_restart_adopt(estimator, &fix);
        return true;
    }
    return misfit > CONTRADICTED || monitor->contradicted > 0.5f * CONFIRMING;
}

static bool is_just_given(const cfuwb_monitor_t *monitor)
{
    return monitor->given && monitor->since_located < SETTLING;
}

/* On the anchors' plane the ranges cannot tell up from down, so an assumed side must be held. */
static void hold_side(cfuwb_estimator_t *estimator)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    const cfuwb_layout_t *layout = &monitor->layout;
    cfuwb_ekf_t *ekf = &estimator->ekf;
    const float height = height_above(layout, &ekf->position);
    const bool near = fabsf(height) < ON_PLANE;
    if (near && layout->normal.z > LEVEL) {
        monitor->side_known =
            false; /* it may have landed, and only the setting knows which way is out */
    } else if (is_just_given(monitor)) {
        monitor->side_known = true;
    }
    monitor->leaning = !monitor->side_known && height * believed_side(estimator) < ON_PLANE;
    /* A start near the plane is taken as one on it, until the offset has settled. */
    monitor->grounded = monitor->since_located < GROUNDING && (monitor->grounded || near);
    if (monitor->side_known || (height * believed_side(estimator) >= 0.0f && !monitor->grounded)) {
        return;
    }
    /* A range of 1 m to a point 1 m under the estimate has the normal as its direction. */
    cfuwb_observation_t observation;
    cfuwb_ekf_observe_range(ekf, v3_sub(ekf->position, layout->normal), 1.0f, &observation);
    observation.innovation = (monitor->grounded ? -1.0f : -2.0f) * height;
    cfuwb_ekf_fuse(ekf, &observation, observation.variance * 0.2f + 1e-4f);
}

static cfuwb_health_t check_ranging(cfuwb_estimator_t *estimator, float elapsed)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    if (estimator->settings.adaptive) {
        if (is_lost(estimator, elapsed)) {
            return CFUWB_HEALTH_LOST;
        }
        if (monitor->layout.flat) {
            hold_side(estimator);
        }
    }
    if (monitor->since_located < (monitor->grounded ? GROUNDING : SETTLING) ||
        position_variance(&estimator->ekf) > square(VALID_SD)) {
        return CFUWB_HEALTH_CONVERGING;
    }
    monitor->side_known |= !monitor->layout.flat;
    return CFUWB_HEALTH_OK;
}

static bool is_hopeless(const cfuwb_estimator_t *estimator, bool ranging)
{
    const bool vague =
        position_variance(&estimator->ekf) > square(ranging ? HOPELESS_SD : ADRIFT_SD);
    return !cfuwb_restart_is_sound(&estimator->ekf) ||
           (vague && estimator->monitor.since_located > SETTLING);
}

/* Besides a position from outside, the anchors' plane pins the offset: there, no height can explain
 * ranges that are too short. Too long ones it can, so those are not taken for an offset. */
static void review_offset(cfuwb_estimator_t *estimator)
{
    const cfuwb_monitor_t *monitor = &estimator->monitor;
    cfuwb_ekf_t *ekf = &estimator->ekf;
    bool pinned = monitor->since_external < CFUWB_EXTERNAL_TIMEOUT || is_just_given(monitor);
    if (monitor->layout.flat && !monitor->side_known &&
        fabsf(height_above(&monitor->layout, &ekf->position)) < ON_PLANE) {
        ekf->range_offset = lesser(ekf->range_offset, 0.0f);
        pinned = true;
    }
    cfuwb_offset_review(&estimator->offset, ekf, &estimator->anchors, &monitor->layout,
                        &estimator->settings, pinned);
}

void cfuwb_monitor_review(cfuwb_estimator_t *estimator)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    cfuwb_ekf_t *ekf = &estimator->ekf;
    const float elapsed = monitor->unreviewed;
    monitor->unreviewed = 0.0f;
    monitor->since_located += elapsed;
    monitor->since_external += elapsed;
    cfuwb_anchors_age(&estimator->anchors, elapsed);
    cfuwb_layout_measure(&monitor->layout, &estimator->anchors,
                         monitor->leaning ? BARELY_LIFTED : FLAT);
    monitor->leaning = false;
    cfuwb_health_t health = layout_health(&monitor->layout);
    const bool ranging = health == CFUWB_HEALTH_OK;
    monitor->listened = ranging ? monitor->listened + elapsed : 0.0f;

    if (monitor->located && is_hopeless(estimator, ranging)) {
        cfuwb_restart_abandon(estimator);
    }
    cfuwb_restart_drift(estimator, elapsed);
    cfuwb_heading_review(&estimator->heading, ekf);

    if (monitor->located && monitor->since_external < CFUWB_EXTERNAL_TIMEOUT) {
        health = CFUWB_HEALTH_OK;
    } else if (ranging) {
        health = monitor->located ? check_ranging(estimator, elapsed) : start(estimator);
    }
    if (monitor->located && ranging && estimator->settings.adaptive) {
        review_offset(estimator);
    }
    if (health == CFUWB_HEALTH_OK) {
        monitor->last_valid = ekf->position;
        if (finds_yaw(estimator)) {
            cfuwb_heading_search(&estimator->heading, ekf, elapsed);
        }
    }
    monitor->health = (uint8_t)health;
}
