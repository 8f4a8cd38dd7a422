#include "setpoints.h"

#include <string.h>

#include "commander.h"
#include "crtp_commander_high_level.h"

#include "../../filter/algebra.h"

typedef char
    setpoint_must_fit[sizeof(setpoint_t) == sizeof((cfuwb_commander_t *)0)->setpoint ? 1 : -1];
typedef char modes_must_agree
    [(int)modeAbs == CFUWB_AXIS_POSITION && (int)modeVelocity == CFUWB_AXIS_VELOCITY ? 1 : -1];

static const float DEGREES = 180.0f / CFUWB_PI;

static vector_t stamped(vec3 v) { return (vector_t){0, v.x, v.y, v.z}; }
static vec3 bare(vector_t v) { return v3(v.x, v.y, v.z); }

static void give(cfuwb_commander_t *commander, setpoint_t *setpoint, unsigned priority,
                 uint32_t now)
{
    if (priority >= commander->priority) {
        setpoint->timestamp = now;
        memcpy(commander->setpoint, setpoint, sizeof *setpoint);
        commander->priority = priority;
        commander->planning &= priority <= COMMANDER_PRIORITY_HIGHLEVEL;
    }
}

void cfuwb_commander_give(cfuwb_commander_t *commander, const cfuwb_command_t *command,
                          unsigned priority, uint32_t now)
{
    const uint8_t tilt =
        command->horizontal == CFUWB_AXIS_FREE && command->turning ? modeAbs : modeDisable;
    setpoint_t setpoint = {
        .attitude = {0, command->roll * DEGREES, command->pitch * -DEGREES, command->yaw * DEGREES},
        .attitudeRate.yaw = command->yaw_rate * DEGREES,
        .thrust = command->thrust,
        .position = stamped(command->position),
        .velocity = stamped(command->velocity),
        .acceleration = stamped(command->acceleration),
        .velocity_body = command->body_frame,
        .mode = {command->horizontal, command->horizontal, command->vertical, tilt, tilt,
                 command->turning, command->full_state},
    };
    give(commander, &setpoint, priority, now);
}

void cfuwb_commander_read(const cfuwb_commander_t *commander, cfuwb_command_t *command)
{
    setpoint_t setpoint;
    memcpy(&setpoint, commander->setpoint, sizeof setpoint);
    *command = (cfuwb_command_t){
        .horizontal = setpoint.mode.x,
        .vertical = setpoint.mode.z,
        .turning = setpoint.mode.yaw,
        .body_frame = setpoint.velocity_body,
        .position = bare(setpoint.position),
        .velocity = bare(setpoint.velocity),
        .acceleration = bare(setpoint.acceleration),
        .roll = setpoint.attitude.roll / DEGREES,
        .pitch = setpoint.attitude.pitch / -DEGREES,
        .yaw = setpoint.attitude.yaw / DEGREES,
        .yaw_rate = setpoint.attitudeRate.yaw / DEGREES,
        .thrust = setpoint.thrust,
        .full_state = setpoint.mode.quat,
    };
}

/* What the glue calls. */

static cfuwb_commander_t *ours(void) { return &cfuwb_services_attached()->commander; }

void commanderSetSetpoint(setpoint_t *setpoint, int priority)
{
    give(ours(), setpoint, (unsigned)priority, cfuwb_services_attached()->now);
}

void commanderGetSetpoint(setpoint_t *setpoint, const state_t *state)
{
    (void)state;
    memcpy(setpoint, ours()->setpoint, sizeof *setpoint);
}

int commanderGetActivePriority(void) { return (int)ours()->priority; }
void commanderRelaxPriority(void) { ours()->priority = COMMANDER_PRIORITY_HIGHLEVEL; }
bool crtpCommanderHighLevelIsStopped(void) { return !ours()->planning; }

int crtpCommanderHighLevelStop(void)
{
    ours()->planning = false;
    return 0;
}
