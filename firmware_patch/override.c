#include "override.h"

#include <string.h>

#include "commander.h"
#include "crtp_commander_high_level.h"
#include "debug.h"
#include "motors.h"
#include "power_distribution.h"
#include "worker.h"

/* In a field that no controller reads, it tells our descent's setpoints from all others. */
#define OUR_MARK 0xCF0FA115u

enum { PILOT_GONE = 500 /* ms, after which the supervisor too would level the vehicle */ };

static struct {
    setpoint_t wish; /* the last that was not ours */
    uint8_t need;    /* cfuwb_need_t, of that */
    bool descending;
} override;

float cfuwbThrottle(void)
{
    const uint32_t idle = powerDistributionGetIdleThrust();
    uint32_t sum = 0;
    bool running = false;
    for (uint32_t i = 0; i < NBR_OF_MOTORS; i++) {
        const uint32_t ratio =
            powerDistributionMotorType(i) ? motorsGetRatio(i) : 0u; /* no servo */
        running |= ratio > idle;
        sum += ratio;
    }
    return running ? (float)sum / NBR_OF_MOTORS : 0.0f;
}

static cfuwb_need_t needOf(const setpoint_t *setpoint)
{
    if (setpoint->mode.x != modeDisable || setpoint->mode.y != modeDisable) {
        return CFUWB_NEEDS_POSITION;
    }
    return setpoint->mode.z != modeDisable ? CFUWB_NEEDS_HEIGHT : CFUWB_NEEDS_NOTHING;
}

/* A plan counts before its first setpoint, which the controller would get ahead of us. */
static void readWish(const setpoint_t *active, int priority)
{
    if (active->position.timestamp != OUR_MARK) {
        const bool planned =
            priority <= COMMANDER_PRIORITY_HIGHLEVEL && !crtpCommanderHighLevelIsStopped();
        override.wish = *active;
        override.need = (uint8_t)(planned ? CFUWB_NEEDS_POSITION : needOf(active));
    }
}

/* A position, which every stock controller follows. It has the high-level commander's modes, so the
 * PID keeps its integrators; and where it loses them, the error in position makes up for that.
 * Some controllers ignore the modes. To be level, they are asked for the motion that there is. */
static void planDescent(setpoint_t *setpoint, const cfuwb_failsafe_t *failsafe,
                        const state_t *state, uint32_t now)
{
    setpoint->position = state->position;
    setpoint->position.timestamp = OUR_MARK;
    setpoint->position.z += failsafe->lead.z;
    setpoint->attitude.yaw = state->attitude.yaw + failsafe->yaw_lead * (180.0f / CFUWB_PI);
    setpoint->mode.z = setpoint->mode.yaw = modeAbs;
    if (override.need == CFUWB_NEEDS_HEIGHT) {
        setpoint->velocity = state->velocity;
        setpoint->mode.roll = setpoint->mode.pitch = modeAbs;
    } else {
        setpoint->position.x += failsafe->lead.x;
        setpoint->position.y += failsafe->lead.y;
        setpoint->mode.x = setpoint->mode.y = modeAbs;
    }
    setpoint->velocity.z = -CFUWB_SINK_RATE;
    const setpoint_t *pilot = &override.wish;
    if (override.need == CFUWB_NEEDS_HEIGHT && now - pilot->timestamp < PILOT_GONE) {
        setpoint->attitude = pilot->attitude;
        setpoint->attitudeRate = pilot->attitudeRate;
        setpoint->mode = pilot->mode;
        setpoint->mode.z = modeAbs;
    }
}

/* In the worker's task, since the console can block. */
static void announce(void *decision)
{
    const unsigned both = (unsigned)(uintptr_t)decision;
    DEBUG_PRINT("CFUWB: %s: %s\n", cfuwb_failsafe_action(both & 0xFF),
                cfuwb_failsafe_reason(both >> 8));
}

static int higher(int a, int b) { return a > b ? a : b; }

/* It writes at the priority that is in force, never above, so that a pilot's setpoint gets through.
 * Only the high-level commander is outranked, which also stops it. */
static __attribute__((noinline)) void enforce(cfuwb_failsafe_t *failsafe, const state_t *state,
                                              uint32_t now)
{
    setpoint_t setpoint;
    commanderGetSetpoint(&setpoint, state);
    const int priority = commanderGetActivePriority();
    readWish(&setpoint, priority);
    const cfuwb_verdict_t verdict = cfuwb_failsafe_judge(failsafe, override.need);
    memset(&setpoint, 0, sizeof setpoint);
    if (verdict == CFUWB_VERDICT_DESCEND) {
        planDescent(&setpoint, failsafe, state, now);
        commanderSetSetpoint(&setpoint, higher(priority, COMMANDER_PRIORITY_CRTP));
    } else if (verdict == CFUWB_VERDICT_STOP) {
        crtpCommanderHighLevelStop();
        commanderSetSetpoint(&setpoint, priority);
        if (override.descending) {
            commanderRelaxPriority(); /* or the supervisor would miss setpoints, and lock */
        }
    }
    override.descending = verdict == CFUWB_VERDICT_DESCEND;
}

void cfuwbOverride(cfuwb_module_t *module, cfuwb_sink_t sink, const state_t *state, uint32_t now)
{
    cfuwb_failsafe_t *failsafe = &module->failsafe;
    if (override.descending || cfuwb_module_has_failsafe(module)) {
        enforce(failsafe, state, now);
    }
    if (failsafe->news) {
        const unsigned decision = cfuwb_module_take_decision(module, sink);
        if (failsafe->state != CFUWB_FAILSAFE_QUIET &&
            failsafe->state != CFUWB_FAILSAFE_RECKONING) {
            workerSchedule(announce, (void *)(uintptr_t)decision);
        }
    }
}
