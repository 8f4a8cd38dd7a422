#include "monitor.h"

#include "../filter/algebra.h"
#include "aids/rest.h"
#include "aids/tdoa.h"
#include "search.h"

enum { X = CFUWB_STATE_POSITION, V = CFUWB_STATE_VELOCITY };

/* Of the position, in m and in 3D */
static const float VALID_SD = 1.5f;     /* as reported, covering a rival */
static const float VALID_OWN_SD = 0.9f; /* of the leader alone */
static const float ADRIFT_SD = 1.0f; /* without anchors; from there on only a fix brings it back */
static const float HOPELESS_SD = 10.0f; /* the same with anchors */
static const float RUNAWAY_SD = 2.0f;   /* m/s, horizontal; dead reckoning is given up there */

/* Times in s */
static const float LISTENING = 0.35f;  /* before the first fix, to hear all anchors a few times */
static const float SETTLING = 0.25f;   /* after it */
static const float CONFIRMING = 0.25f; /* for which the ranges must favour another position */
static const float PROBATION = 0.45f;  /* for which they must agree again before it is valid */
static const float TRIAL = 3.9f;       /* after a start */
static const float NO_ANCHORS = 1.0f;  /* of silence, after which flow alone may be valid */

/* Mean misfits of the live anchors */
static const float DOUBTFUL = 0.25f; /* look for a better position */
static const float CONTRADICTED = 0.6f;
static const float CLEAN = 0.1f;
static const float USUAL_DISTRUST = 0.12f;
static const float DISCORD = 0.8f; /* m of deviation for each unit of distrust beyond that */
static const float FIRM = 0.7f;    /* an anchor's misfit */
static const float SHORT = 0.4f;   /* an anchor's shortfall */

static const float NARROWEST_LAYOUT = 0.1f; /* m */
static const float SMALLEST_JUMP = 0.4f;    /* m; the filter mends a smaller error by itself */
static const float WORTH_A_RESET = 0.35f;   /* of the estimate, by the measure of a fix */

static cfuwb_health_t layout_health(const cfuwb_layout_t *layout)
{
    /* TDoA spends one anchor on the unknown clock. */
    if (layout->count - (layout->by_tdoa > 0) < 3) {
        return layout->count ? CFUWB_HEALTH_TOO_FEW_ANCHORS : CFUWB_HEALTH_NO_RANGES;
    }
    return layout->width < NARROWEST_LAYOUT ? CFUWB_HEALTH_ANCHORS_IN_LINE : CFUWB_HEALTH_OK;
}

static float position_variance(const cfuwb_estimator_t *estimator)
{
    return s3_trace(cfuwb_ekf_block(&estimator->bank.hypotheses[0].ekf, X));
}

static __attribute__((noinline)) cfuwb_health_t start(cfuwb_estimator_t *estimator)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    if (monitor->listened < LISTENING || monitor->since_located < monitor->holdoff ||
        !estimator->inertial.started || cfuwb_rest_is_pending(estimator)) {
        return CFUWB_HEALTH_CONVERGING;
    }
    const int count = cfuwb_search(estimator, monitor->candidates);
    if (!count) {
        return CFUWB_HEALTH_LOST;
    }
    cfuwb_restart_adopt(estimator, monitor->candidates, count);
    return CFUWB_HEALTH_CONVERGING;
}

typedef struct {
    float misfit, distrust; /* their means */
    float shortfall;        /* the largest */
    float firm;             /* the share of anchors whose last few ranges have all missed grossly */
    int dissenters;         /* anchors whose last few ranges have missed */
    int suspects;           /* those whose last few dozen have */
} agreement_t;

static agreement_t poll(const cfuwb_estimator_t *estimator)
{
    const cfuwb_layout_t *layout = &estimator->monitor.layout;
    agreement_t agreement = {0.0f, 0.0f, 0.0f, 0.0f, 0, 0};
    for (int i = 0; i < layout->count; i++) {
        const cfuwb_anchor_t *anchor = &estimator->anchors.slots[layout->slots[i]];
        agreement.misfit += anchor->misfit / (float)layout->count;
        agreement.distrust += anchor->distrust / (float)layout->count;
        agreement.shortfall = greater(agreement.shortfall, anchor->shortfall);
        agreement.dissenters += anchor->misfit > 0.5f;
        agreement.firm += anchor->misfit > FIRM ? 1.001f / (float)layout->count : 0.0f;
        agreement.suspects += anchor->misfit > 0.5f && cfuwb_anchor_is_suspect(anchor);
    }
    return agreement;
}

/* One anchor that dissents is likelier to be blocked than to be the only one that is right. Nor do
 * a few that read long at times say much, but nothing except a wrong position makes a range short.
 */
static bool is_doubtful(const agreement_t *agreement)
{
    return agreement->misfit >= DOUBTFUL && agreement->dissenters >= 2 &&
           (agreement->shortfall >= SHORT || agreement->firm >= 0.5f);
}

static bool is_better(const cfuwb_estimator_t *estimator, const cfuwb_candidate_t *candidate)
{
    const cfuwb_layout_t *layout = &estimator->monitor.layout;
    const cfuwb_fix_t *fix = &candidate->fix;
    const vec3 *ours = &estimator->bank.hypotheses[0].ekf.position;
    /* Echoes on the floor fit some other place fairly well, but not as well as clean signals. */
    if (layout->by_tdoa && ours->z < CFUWB_SKIMMING &&
        (candidate->on_floor || fix->misfit > CLEAN * (float)layout->count)) {
        return false;
    }
    const float own = cfuwb_search_own_misfit(estimator);
    return own > WORTH_A_RESET * (float)layout->count && fix->misfit + 0.5f < 0.7f * own &&
           v3_distance(fix->position, *ours) > SMALLEST_JUMP;
}

/* A filter that rejects outliers can reject the truth. The ranges alone are the second opinion. */
static __attribute__((noinline)) bool is_lost(cfuwb_estimator_t *estimator, float elapsed)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    const agreement_t agreement = poll(estimator);
    monitor->discord = DISCORD * greater(agreement.distrust - USUAL_DISTRUST, 0.0f);
    if (!is_doubtful(&agreement) && !cfuwb_tdoa_dissents(estimator)) {
        monitor->contradicted = 0.0f;
        return false;
    }
    const int count = cfuwb_search(estimator, monitor->candidates);
    const bool better = count && is_better(estimator, monitor->candidates);
    monitor->contradicted =
        greater(monitor->contradicted + (better ? elapsed : -0.5f * elapsed), 0.0f);
    if (better && monitor->contradicted > CONFIRMING &&
        monitor->since_located >= monitor->holdoff) {
        monitor->adopting = (uint8_t)count; /* this call has run long enough */
        return true;
    }
    const bool divided = agreement.suspects >= 2 && 3 * agreement.suspects >= monitor->layout.count;
    return divided || agreement.misfit > CONTRADICTED || better ||
           monitor->contradicted > 0.5f * CONFIRMING;
}

static bool is_precise(const cfuwb_estimator_t *estimator)
{
    const vec3 reported = cfuwb_bank_variances(&estimator->bank, X);
    return reported.x + reported.y + reported.z <= square(VALID_SD) &&
           (!estimator->settings.adaptive || position_variance(estimator) <= square(VALID_OWN_SD));
}

static cfuwb_health_t check_ranging(cfuwb_estimator_t *estimator, float elapsed)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    monitor->probation = greater(monitor->probation - elapsed, 0.0f);
    if (estimator->settings.adaptive && is_lost(estimator, elapsed)) {
        monitor->probation = PROBATION;
        return CFUWB_HEALTH_LOST;
    }
    const bool settled = monitor->since_located >= SETTLING && monitor->probation == 0.0f;
    return settled && is_precise(estimator) ? CFUWB_HEALTH_OK : CFUWB_HEALTH_CONVERGING;
}

/* Whether the Flow deck alone carries the position. It counts nothing while the vehicle stands. */
static bool flies_on_flow(const cfuwb_estimator_t *estimator)
{
    const cfuwb_monitor_t *monitor = &estimator->monitor;
    const bool standing = estimator->flow.ever_heard && cfuwb_rest_holds(estimator);
    if (monitor->footing == CFUWB_STOPPED || estimator->height.since >= CFUWB_DECK_TIMEOUT ||
        (estimator->flow.since >= CFUWB_DECK_TIMEOUT && !standing)) {
        return false;
    }
    if (monitor->ever_located) {
        return monitor->footing == CFUWB_LOCATED;
    }
    const bool awaits_fix = estimator->settings.wait_for_fix || estimator->anchors.count > 0 ||
                            monitor->since_located < NO_ANCHORS;
    return monitor->ever_valid || !awaits_fix;
}

/* A filter that has lost its way goes on reckoning, for its velocity, until that is lost too. */
static void check_footing(cfuwb_estimator_t *estimator, bool ranging)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    cfuwb_bank_t *bank = &estimator->bank;
    const cfuwb_ekf_t *ekf = &bank->hypotheses[0].ekf;
    if (bank->count > 1 && !cfuwb_restart_is_sound(&bank->hypotheses[1].ekf)) {
        bank->count = 1;
    }
    const bool adrift = position_variance(estimator) > square(ranging ? HOPELESS_SD : ADRIFT_SD) &&
                        monitor->since_located > SETTLING;
    const float speed_variance = ekf->covariance[V][V] + ekf->covariance[V + 1][V + 1];
    if (!cfuwb_restart_is_sound(ekf) ||
        (adrift && (!estimator->settings.adaptive || speed_variance > square(RUNAWAY_SD)))) {
        cfuwb_restart_abandon(estimator);
    } else if (adrift) {
        monitor->footing = CFUWB_RELATIVE;
        bank->count = 1;
    }
}

void cfuwb_monitor_recover(cfuwb_estimator_t *estimator)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    if (monitor->adopting) {
        cfuwb_restart_adopt(estimator, monitor->candidates, monitor->adopting);
    }
}

void cfuwb_monitor_weigh(cfuwb_estimator_t *estimator)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    const float jump = cfuwb_bank_weigh(&estimator->bank, &monitor->layout, &estimator->settings);
    if (jump > SMALLEST_JUMP && monitor->health == CFUWB_HEALTH_OK) {
        estimator->counters.resets++;
        estimator->counters.last_jump = jump;
    }
    /* The other start that the fix has offered gets its chance before a mirror image displaces it.
     */
    const bool on_trial = estimator->bank.count > 1 && monitor->since_located < TRIAL;
    if (monitor->footing == CFUWB_LOCATED && estimator->external.since >= CFUWB_EXTERNAL_TIMEOUT &&
        !on_trial) {
        cfuwb_bank_challenge(&estimator->bank, &monitor->layout, &estimator->settings);
    }
}

static void pass_time(cfuwb_estimator_t *estimator, float elapsed)
{
    estimator->monitor.since_located += elapsed;
    estimator->external.since += elapsed;
    estimator->external.since_rejected += elapsed;
    estimator->external.position_doubted += elapsed;
    estimator->external.attitude_doubted += elapsed;
    estimator->height.since += elapsed;
    estimator->flow.since += elapsed;
    cfuwb_anchors_age(&estimator->anchors, elapsed);
    cfuwb_anchors_rank(&estimator->anchors);
}

void cfuwb_monitor_review(cfuwb_estimator_t *estimator)
{
    cfuwb_monitor_t *monitor = &estimator->monitor;
    const cfuwb_settings_t *settings = &estimator->settings;
    cfuwb_bank_t *bank = &estimator->bank;
    const float elapsed = monitor->unreviewed;
    monitor->unreviewed = 0.0f;
    pass_time(estimator, elapsed);
    cfuwb_layout_measure(&monitor->layout, &estimator->anchors);
    cfuwb_health_t health = layout_health(&monitor->layout);
    const bool ranging = health == CFUWB_HEALTH_OK;
    monitor->listened = ranging ? monitor->listened + elapsed : 0.0f;
    if (monitor->footing != CFUWB_STOPPED) {
        check_footing(estimator, ranging);
    }

    const bool located = monitor->footing == CFUWB_LOCATED;
    if (located && estimator->external.since < CFUWB_EXTERNAL_TIMEOUT) {
        health = CFUWB_HEALTH_OK;
    } else if (ranging) {
        health = located ? check_ranging(estimator, elapsed) : start(estimator);
    } else if (flies_on_flow(estimator)) {
        health = CFUWB_HEALTH_OK;
    }
    for (cfuwb_hypothesis_t *h = bank->hypotheses; h < bank->hypotheses + bank->count; h++) {
        cfuwb_heading_review(&h->heading, &h->ekf);
        if (health == CFUWB_HEALTH_OK && settings->adaptive && settings->find_yaw) {
            cfuwb_heading_search(&h->heading, &h->ekf, elapsed);
        }
    }
    if (health == CFUWB_HEALTH_OK) {
        monitor->last_valid = bank->hypotheses[0].ekf.position;
        monitor->ever_valid = true;
    }
    monitor->health = (uint8_t)health;
}
