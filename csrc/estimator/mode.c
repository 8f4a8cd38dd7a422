#include "mode.h"

#include <stddef.h>

#include "../filter/algebra.h"
#include "candidates.h"
#include "restart.h"
#include "tuning.h"

enum { X = CFUWB_STATE_POSITION, V = CFUWB_STATE_VELOCITY };

/* What a review finds. */
enum {
    BROKEN = 1 << 0,       /* the filter is not finite, or knows neither its place nor its speed */
    SILENT = 1 << 1,       /* there are neither enough anchors nor a position from outside */
    ADRIFT = 1 << 2,       /* the position is too unsure for anchors to pull it back */
    AGREED = 1 << 3,       /* they, or a position from outside, bear the estimate out */
    CONTRADICTED = 1 << 4, /* they fit it badly, or another place far better */
    FIX = 1 << 5,          /* they allow a place; with CONTRADICTED, that better one */
    RELAPSE = 1 << 6,      /* the last reset was a moment ago */
    HEIGHT = 1 << 7,       /* times of flight arrive */
    FLOW = 1 << 8,         /* and so does optical flow */
    UNANCHORED = 1 << 9,   /* no anchor is expected */
    HEARD = 1 << 10        /* each live anchor has been heard since the last fix */
};

#define IN(mode) (1u << CFUWB_MODE_##mode)
#define RUNNING (~IN(STOPPED))
#define UNFIXED (IN(STOPPED) | IN(RECKONING) | IN(RELATIVE))

typedef struct {
    uint32_t from, findings; /* any of these modes, and all of these findings */
    const float *lasting;    /* s, if not at once */
    uint32_t to;
    void (*action)(cfuwb_estimator_t *);
} transition_t;

/* The first row that applies counts. A position that is given leads from any mode to SETTLING. */
// clang-format off
static const transition_t TRANSITIONS[] = {
    {RUNNING,                     BROKEN,              NULL,        CFUWB_MODE_STOPPED,   cfuwb_restart_stop},
    {IN(STOPPED) | IN(LOST),      FIX | RELAPSE,       &HOLD_OFF,   CFUWB_MODE_SETTLING,  cfuwb_restart_afresh},
    {UNFIXED,                     FIX,                 &CONFIRMING, CFUWB_MODE_SETTLING,  cfuwb_restart_from_fix},
    {IN(STOPPED),                 HEIGHT,              NULL,        CFUWB_MODE_RECKONING, cfuwb_restart_relative},
    {IN(RECKONING),               FLOW | UNANCHORED,   NULL,        CFUWB_MODE_RELATIVE,  NULL},
    {IN(COASTING),                SILENT | ADRIFT,     NULL,        CFUWB_MODE_RECKONING, NULL},
    {IN(LOST),                    SILENT,              NULL,        CFUWB_MODE_RECKONING, NULL},
    {IN(SETTLING) | IN(TRACKING), SILENT,              NULL,        CFUWB_MODE_COASTING,  NULL},
    {IN(LOST),                    FIX,                 &CONFIRMING, CFUWB_MODE_SETTLING,  cfuwb_restart_from_fix},
    {IN(TRACKING),                CONTRADICTED,        &DOUBTING,   CFUWB_MODE_LOST,      NULL},
    {IN(SETTLING) | IN(COASTING), CONTRADICTED,        NULL,        CFUWB_MODE_LOST,      NULL},
    {IN(LOST),                    AGREED,              NULL,        CFUWB_MODE_SETTLING,  cfuwb_restart_in_place},
    {IN(SETTLING),                AGREED | HEARD,      &SETTLING,   CFUWB_MODE_TRACKING,  NULL},
    {IN(COASTING),                AGREED,              NULL,        CFUWB_MODE_TRACKING,  NULL},
};
// clang-format on
enum { ROWS = sizeof TRANSITIONS / sizeof *TRANSITIONS };

static uint32_t ask_anchors(const cfuwb_estimator_t *estimator)
{
    const cfuwb_candidate_t *own = &estimator->candidates.own;
    const cfuwb_candidate_t *best = cfuwb_candidates_best(estimator, NULL);
    if (!CFUWB_HAS_FIX(estimator)) {
        return best && estimator->inertial.started ? FIX : 0;
    }
    if (!estimator->settings.adaptive) { /* the published filter never doubts itself */
        return AGREED;
    }
    if (best && best->cost + cfuwb_candidates_jump_cost(estimator) < own->cost &&
        v3_distance(best->position, estimator->position) > SMALLEST_JUMP) {
        return CONTRADICTED | FIX;
    }
    return own->misfit < CONTRADICTION ? AGREED : CONTRADICTED;
}

static uint32_t find(const cfuwb_estimator_t *estimator)
{
    const cfuwb_ekf_t *ekf = &estimator->bank.hypotheses[0].ekf;
    const cfuwb_ages_t *ages = &estimator->ages;
    uint32_t findings = ages->external < EXTERNAL_TIMEOUT && CFUWB_HAS_FIX(estimator) ? AGREED
                        : estimator->mode.anchored ? ask_anchors(estimator)
                                                   : SILENT;
    if (s3_trace(cfuwb_ekf_block(ekf, X)) > square(ADRIFT_SD)) {
        const float speed_variance = ekf->covariance[V][V] + ekf->covariance[V + 1][V + 1];
        findings |= speed_variance > square(RUNAWAY_SD) ? ADRIFT | BROKEN : ADRIFT;
    }
    findings |= cfuwb_ekf_is_sound(ekf, CFUWB_FARTHEST) ? 0 : BROKEN;
    findings |= ages->reset < RELAPSE_TIME ? RELAPSE : 0;
    findings |= ages->external < EXTERNAL_TIMEOUT ||
                        estimator->layout.oldest + 0.5f * CFUWB_REVIEW_PERIOD < ages->fix
                    ? HEARD
                    : 0;
    if (ages->tof < DECK_TIMEOUT) {
        findings |= ages->flow < DECK_TIMEOUT ? HEIGHT | FLOW : HEIGHT;
    }
    const bool expects_anchors = estimator->settings.wait_for_fix || estimator->anchors.count > 0 ||
                                 estimator->mode.ever_fixed || ages->fix < NO_ANCHORS;
    return expects_anchors ? findings : findings | UNANCHORED;
}

static void follow_table(cfuwb_estimator_t *estimator, uint32_t findings, float elapsed)
{
    cfuwb_mode_state_t *mode = &estimator->mode;
    const transition_t *row = TRANSITIONS;
    while (row < TRANSITIONS + ROWS &&
           !(row->from >> mode->current & 1u && (findings & row->findings) == row->findings)) {
        row++;
    }
    const uint8_t index = (uint8_t)(row - TRANSITIONS);
    mode->held = index == mode->pending ? mode->held + elapsed : 0.0f;
    mode->pending = index;
    if (index < ROWS && (!row->lasting || mode->held >= *row->lasting)) {
        if (row->action) {
            row->action(estimator);
        }
        mode->current = (uint8_t)row->to;
        mode->pending = ROWS;
    }
}

static cfuwb_health_t health_of(const cfuwb_estimator_t *estimator, uint32_t findings)
{
    const uint32_t mode = 1u << estimator->mode.current;
    if (mode & IN(TRACKING)) {
        const vec3 reported = cfuwb_bank_variances(&estimator->bank, X);
        const bool precise = reported.x + reported.y + reported.z <= square(VALID_SD);
        return precise && !(findings & ADRIFT) ? CFUWB_HEALTH_OK : CFUWB_HEALTH_CONVERGING;
    }
    if (mode & (IN(RELATIVE) | IN(COASTING)) && findings & FLOW) {
        return CFUWB_HEALTH_OK;
    }
    const cfuwb_layout_t *layout = &estimator->layout;
    if (findings & SILENT) {
        return !layout->count        ? CFUWB_HEALTH_NO_RANGES
               : !layout->sufficient ? CFUWB_HEALTH_TOO_FEW_ANCHORS
                                     : CFUWB_HEALTH_ANCHORS_IN_LINE;
    }
    const bool no_fix = mode & UNFIXED && estimator->candidates.count && !(findings & FIX);
    return mode & IN(LOST) || no_fix ? CFUWB_HEALTH_LOST : CFUWB_HEALTH_CONVERGING;
}

void cfuwb_mode_review(cfuwb_estimator_t *estimator, float elapsed)
{
    const uint32_t findings = find(estimator);
    follow_table(estimator, findings, elapsed);
    estimator->mode.health = (uint8_t)health_of(estimator, findings);
    if (estimator->mode.health == CFUWB_HEALTH_OK) {
        estimator->last_valid = estimator->position;
        estimator->mode.ever_valid = true;
        estimator->mode.on_hearsay = false;
    }
}
