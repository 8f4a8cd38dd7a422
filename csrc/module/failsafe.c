#include "failsafe.h"

#include <string.h>

#include "../filter/algebra.h"

/* Times in s */
static const float PERIOD = 0.01f;
static const float LONG_AGO = 100.0f;
static const float LONGEST_SILENCE = 2.4f; /* it outlasts 2 s; the drift grows with its square */
static const float PATIENCE = 2.0f;        /* without an estimate, while something is still heard */
static const float PATIENCE_IF_CONVERGING = 4.0f; /* measurements are back, and it needs time */
static const float MOTORS_STOPPED = 0.25f;  /* a controller may idle them for less in the air */
static const float REMINDING = 1.0f;        /* a refusal after such a pause is told anew */
static const float TOUCHDOWN = 0.3f;        /* well over the lag of the motors and of `lift` */
static const float LONGEST_DESCENT = 30.0f; /* 15 m; what has not landed by then is not sinking */
static const float HOVER_MEMORY = 1.0f;

static const float STEERABLE_SD =
    0.7f; /* m/s; to steer by a worse velocity is worse than to drift */
/* m/s^2. More than dead reckoning errs by, and so little that a floor 1 m lower is met gently. */
static const float MOST_DRIFT = 0.2f;
static const float SLOWED = 0.4f;       /* m/s; what sinks faster than this is not down */
static const float LONGEST_LEAD = 1.0f; /* m */
/* Of the throttle that the lift would take in the air, under which the floor must bear the rest. */
static const float UNLOADED = 0.85f;

/* What counts against the estimate. At 1 it is given up: that takes two blows, or a lasting one. */
static const float BLOW = 0.7f; /* it is lost, or its heading is overruled */
static const float BEING_LOST = 0.5f, DISAGREEING = 5.0f, FORGIVING = 0.05f; /* a second */
static const float OVERRULED = 0.5f;         /* the cosine of a jump in heading */
static const float MOST_DISAGREEMENT = 1.0f; /* m/s; it is 0.2 to 0.4 in real flights */

void cfuwb_failsafe_init(cfuwb_failsafe_t *failsafe)
{
    memset(failsafe, 0, sizeof *failsafe);
    cfuwb_failsafe_forget(failsafe);
    failsafe->motors_off = failsafe->since_refusal = LONG_AGO;
    failsafe->health = CFUWB_HEALTH_NO_RANGES;
}

static bool is_flying(const cfuwb_failsafe_t *failsafe)
{
    return failsafe->motors_off < MOTORS_STOPPED;
}

static bool is_wrong(const cfuwb_failsafe_t *failsafe) { return failsafe->contradicted > 1.0f; }

static bool has_tripped(const cfuwb_failsafe_t *failsafe)
{
    return failsafe->state >= CFUWB_FAILSAFE_DESCENDING;
}

static void enter(cfuwb_failsafe_t *failsafe, cfuwb_failsafe_state_t state)
{
    if (state == failsafe->state) {
        return;
    }
    if (state == CFUWB_FAILSAFE_QUIET) {
        failsafe->cause = CFUWB_HEALTH_OK;
    } else if (!has_tripped(failsafe)) {
        const bool unnoticed = is_wrong(failsafe) && failsafe->health == CFUWB_HEALTH_OK;
        failsafe->cause = unnoticed ? CFUWB_HEALTH_LOST : failsafe->health;
    }
    failsafe->state = (uint8_t)state;
    failsafe->news = true;
    failsafe->lead = v3(0.0f, 0.0f, 0.0f);
    failsafe->descended = failsafe->supported = failsafe->unseen_climb = failsafe->yaw_lead = 0.0f;
}

void cfuwb_failsafe_release(cfuwb_failsafe_t *failsafe)
{
    if (failsafe->state != CFUWB_FAILSAFE_DESCENDING) {
        enter(failsafe, CFUWB_FAILSAFE_QUIET);
    }
}

void cfuwb_failsafe_forget(cfuwb_failsafe_t *failsafe)
{
    failsafe->without_position = failsafe->without_height = LONG_AGO;
    failsafe->alert = true;
}

void cfuwb_failsafe_feel(cfuwb_failsafe_t *failsafe, float lift, vec3 turn)
{
    if (fabsf(lift) < 50.0f && v3_within(turn, 1.0f)) { /* not so for a NaN */
        failsafe->lift += 0.04f * (lift - failsafe->lift);
        failsafe->backup.turn = v3_add(failsafe->backup.turn, turn);
    }
}

/* The setpoint sinks steadily. It is kept as its distance from the estimate, which only the
 * velocity changes, so a jump of the estimated position does not move the vehicle. */
static void move_setpoint(cfuwb_failsafe_t *failsafe, vec3 velocity)
{
    const vec3 lead = v3_madd(failsafe->lead, velocity, -PERIOD);
    const float sideways = failsafe->on_backup ? 0.0f : LONGEST_LEAD;
    failsafe->lead = v3(clamp(lead.x, -sideways, sideways), clamp(lead.y, -sideways, sideways),
                        clamp(lead.z - CFUWB_SINK_RATE * PERIOD, -LONGEST_LEAD, LONGEST_LEAD));
}

/* In the air, less throttle is less lift. The second test is for a vehicle that has never hovered,
 * and so has no throttle to compare with: it is told ever harder to sink, and does not fall. */
static bool is_supported(const cfuwb_failsafe_t *failsafe, float throttle)
{
    const float lift = lesser(failsafe->lift, 1.0f);
    return throttle * failsafe->mean_lift < UNLOADED * failsafe->mean_throttle * lift ||
           (failsafe->lead.z <= -LONGEST_LEAD && lift > UNLOADED);
}

static void descend(cfuwb_failsafe_t *failsafe, const cfuwb_situation_t *situation)
{
    move_setpoint(failsafe, situation->velocity);
    const bool slowed = situation->velocity.z > -SLOWED;
    const float change = slowed && is_supported(failsafe, situation->throttle) ? PERIOD : -PERIOD;
    failsafe->supported = greater(failsafe->supported + change, 0.0f);
    failsafe->descended += PERIOD;
    /* It should be down by now, so it has sunk more slowly than it seemed to. */
    if (failsafe->height < 0.0f && !situation->has_height) {
        failsafe->unseen_climb += MOST_DRIFT * PERIOD;
    }
    if (failsafe->supported > TOUCHDOWN || failsafe->descended > LONGEST_DESCENT) {
        failsafe->motors_off = MOTORS_STOPPED;
    }
}

static float time_since(bool now, float since)
{
    return now ? 0.0f : lesser(since + PERIOD, LONG_AGO);
}

/* Over the take-off. Once in doubt it is reckoned, so that no jump of the estimate counts. */
static void follow_height(cfuwb_failsafe_t *failsafe, const cfuwb_situation_t *situation)
{
    if (!is_flying(failsafe)) {
        failsafe->ground = situation->z;
        failsafe->height = 0.0f;
    } else if (situation->has_height && !has_tripped(failsafe)) {
        failsafe->height = situation->z - failsafe->ground;
    } else {
        failsafe->height += situation->velocity.z * PERIOD;
    }
}

/* A wrong heading is overruled once, and then all agrees. In a mirrored frame no heading fits, so
 * the estimate soon parts from the backup again. So does dead reckoning that shaking has spoilt.
 * At other times that is no evidence: a gust does the same. */
static void weigh_contradictions(cfuwb_failsafe_t *failsafe, const cfuwb_situation_t *situation)
{
    if (!is_flying(failsafe)) {
        cfuwb_backup_start(&failsafe->backup, situation->attitude, situation->gyro_bias);
        failsafe->contradicted = 0.0f;
        return;
    }
    failsafe->yaw_lead -= cfuwb_backup_step(&failsafe->backup, PERIOD);
    const bool trusted = situation->located && failsafe->contradicted == 0.0f;
    const cfuwb_disagreement_t apart = cfuwb_backup_lean(
        &failsafe->backup, situation->attitude, situation->velocity, trusted ? PERIOD : 0.0f);
    const bool lost = situation->health == CFUWB_HEALTH_LOST;
    const bool overruled = situation->located && apart.heading < OVERRULED;
    const bool on_probation = situation->located
                                  ? failsafe->contradicted > 0.0f
                                  : !lost && situation->health != CFUWB_HEALTH_CONVERGING;
    float change = (lost ? BEING_LOST : -FORGIVING) * PERIOD;
    if (overruled || (lost && failsafe->health != CFUWB_HEALTH_LOST)) {
        change += BLOW;
    } else if (on_probation && apart.speed > MOST_DISAGREEMENT) {
        change += DISAGREEING * PERIOD;
    }
    failsafe->contradicted = clamp(failsafe->contradicted + change, 0.0f, 2.0f);
}

void cfuwb_failsafe_review(cfuwb_failsafe_t *failsafe, const cfuwb_situation_t *situation)
{
    weigh_contradictions(failsafe, situation);
    failsafe->health = situation->health;
    failsafe->without_position = time_since(situation->located, failsafe->without_position);
    failsafe->without_height = time_since(situation->has_height, failsafe->without_height);
    failsafe->silence = time_since(situation->heard, failsafe->silence);
    failsafe->motors_off = time_since(situation->throttle > 0.0f, failsafe->motors_off);
    failsafe->since_refusal = time_since(false, failsafe->since_refusal);

    const bool descending = failsafe->state == CFUWB_FAILSAFE_DESCENDING;
    failsafe->on_backup = (descending && failsafe->on_backup) || failsafe->contradicted > 0.0f ||
                          situation->speed_sd > STEERABLE_SD;
    follow_height(failsafe, situation);
    if (descending) {
        descend(failsafe, situation);
    } else if (is_flying(failsafe)) {
        const float weight = PERIOD / HOVER_MEMORY;
        failsafe->mean_throttle += weight * (situation->throttle - failsafe->mean_throttle);
        failsafe->mean_lift += weight * (failsafe->lift - failsafe->mean_lift);
    } else {
        failsafe->mean_throttle = 0.0f; /* too little, which can only delay a touchdown */
        failsafe->mean_lift = 1.0f;
    }

    if (has_tripped(failsafe) && failsafe->state != CFUWB_FAILSAFE_LANDED && !is_flying(failsafe)) {
        enter(failsafe, CFUWB_FAILSAFE_LANDED);
    } else if (!has_tripped(failsafe) && situation->located) {
        enter(failsafe, CFUWB_FAILSAFE_QUIET);
    }
    failsafe->alert =
        !situation->located || is_wrong(failsafe) || has_tripped(failsafe) || failsafe->news;
}

static cfuwb_failsafe_state_t next_state(const cfuwb_failsafe_t *failsafe, cfuwb_need_t need)
{
    const cfuwb_failsafe_state_t state = failsafe->state;
    if (need == CFUWB_NEEDS_NOTHING) {
        return state == CFUWB_FAILSAFE_DESCENDING  ? CFUWB_FAILSAFE_TAKEN_OVER
               : state == CFUWB_FAILSAFE_RECKONING ? CFUWB_FAILSAFE_QUIET
                                                   : state;
    }
    if (has_tripped(failsafe)) {
        return is_flying(failsafe) ? CFUWB_FAILSAFE_DESCENDING : CFUWB_FAILSAFE_LANDED;
    }
    const float lacking =
        need == CFUWB_NEEDS_POSITION ? failsafe->without_position : failsafe->without_height;
    const bool wrong = is_wrong(failsafe);
    if (lacking == 0.0f) {
        return wrong && need == CFUWB_NEEDS_POSITION ? CFUWB_FAILSAFE_DESCENDING
                                                     : CFUWB_FAILSAFE_QUIET;
    }
    if (!is_flying(failsafe)) {
        return CFUWB_FAILSAFE_REFUSING;
    }
    const bool converging = failsafe->health == CFUWB_HEALTH_CONVERGING;
    return lacking > (converging ? PATIENCE_IF_CONVERGING : PATIENCE) || wrong ||
                   failsafe->silence > LONGEST_SILENCE
               ? CFUWB_FAILSAFE_DESCENDING
               : CFUWB_FAILSAFE_RECKONING;
}

cfuwb_verdict_t cfuwb_failsafe_judge(cfuwb_failsafe_t *failsafe, cfuwb_need_t need)
{
    enter(failsafe, next_state(failsafe, need));
    if (failsafe->state == CFUWB_FAILSAFE_DESCENDING) {
        return CFUWB_VERDICT_DESCEND;
    }
    if (need == CFUWB_NEEDS_NOTHING ||
        (failsafe->state != CFUWB_FAILSAFE_REFUSING && failsafe->state != CFUWB_FAILSAFE_LANDED)) {
        return CFUWB_VERDICT_OBEY;
    }
    failsafe->news |= failsafe->since_refusal > REMINDING;
    failsafe->since_refusal = 0.0f;
    return CFUWB_VERDICT_STOP;
}

void cfuwb_failsafe_amend(const cfuwb_failsafe_t *failsafe, quat *attitude, vec3 *velocity)
{
    if (failsafe->on_backup) {
        cfuwb_backup_impose(&failsafe->backup, attitude, velocity);
    }
    velocity->z += failsafe->unseen_climb;
}

const char *cfuwb_failsafe_action(unsigned state)
{
    switch (state) {
    case CFUWB_FAILSAFE_REFUSING:
        return "take-off refused";
    case CFUWB_FAILSAFE_RECKONING:
        return "on dead reckoning";
    case CFUWB_FAILSAFE_DESCENDING:
        return "failsafe landing";
    case CFUWB_FAILSAFE_LANDED:
        return "down until kalman.resetEstimation";
    case CFUWB_FAILSAFE_TAKEN_OVER:
        return "the pilot has taken over";
    default:
        return "quiet";
    }
}

const char *cfuwb_failsafe_reason(unsigned cause)
{
    switch (cause) {
    case CFUWB_HEALTH_OK:
        return "the complementary estimator has no position";
    case CFUWB_HEALTH_NO_RANGES:
        return "no anchors or positions are heard";
    case CFUWB_HEALTH_TOO_FEW_ANCHORS:
        return "too few anchors are heard";
    case CFUWB_HEALTH_ANCHORS_IN_LINE:
        return "the anchors that are heard lie in a line";
    case CFUWB_HEALTH_LOST:
        return "the measurements contradict the estimate";
    default:
        return "the estimate has not converged";
    }
}
