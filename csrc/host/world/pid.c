#include "pid.h"

#include <string.h>

#include "../../filter/algebra.h"
#include "../../filter/rotation.h"

typedef struct {
    float p, i, d, most_integral, most_output;
} gains_t;

enum { X, Y, Z };

/* m to m/s; m/s to degrees and thousands of counts; degrees to deg/s; deg/s to counts. */
static const gains_t POSITION[3] = {{2.0f, 0.0f, 0.0f, 5000.0f, 1.1f},
                                    {2.0f, 0.0f, 0.0f, 5000.0f, 1.1f},
                                    {2.0f, 0.5f, 0.0f, 5000.0f, 1.1f}};
static const gains_t VELOCITY[3] = {{25.0f, 1.0f, 0.0f, 5000.0f, 20.0f},
                                    {25.0f, 1.0f, 0.0f, 5000.0f, 20.0f},
                                    {25.0f, 15.0f, 0.0f, 5000.0f, 32.767f}};
static const gains_t ANGLE[3] = {{6.0f, 3.0f, 0.0f, 20.0f, FLT_MAX},
                                 {6.0f, 3.0f, 0.0f, 20.0f, FLT_MAX},
                                 {6.0f, 1.0f, 0.35f, 360.0f, FLT_MAX}};
static const gains_t RATE[3] = {{250.0f, 500.0f, 2.5f, 33.3f, 32767.0f},
                                {250.0f, 500.0f, 2.5f, 33.3f, 32767.0f},
                                {120.0f, 16.7f, 0.0f, 166.7f, 32767.0f}};

static const float OUTER_PERIOD = 0.01f, INNER_PERIOD = 0.002f; /* s */
static const float THRUST_BASE = 36000.0f, LEAST_THRUST = 20000.0f, FULL = 65535.0f;
static const float FULL_THRUST = 0.12f, STALL_THRUST = 0.0128f; /* N a motor */
static const float DEGREES = 180.0f / CFUWB_PI;

static float wrapped(float degrees) { return remainderf(degrees, 360.0f); }

/* The derivative is that of the measurement, so that a step in the setpoint gives no kick. */
static float respond(const gains_t *gains, cfuwb_pid_memory_t *memory, float error, float change,
                     float dt)
{
    memory->integral =
        clamp(memory->integral + error * dt, -gains->most_integral, gains->most_integral);
    const float output = gains->p * error + gains->i * memory->integral - gains->d * change / dt;
    return clamp(output, -gains->most_output, gains->most_output);
}

static float follow(const gains_t *gains, cfuwb_pid_memory_t *memory, float wanted, float measured,
                    float dt)
{
    const float change = measured - memory->last;
    memory->last = measured;
    return respond(gains, memory, wanted - measured, change, dt);
}

static float follow_angle(const gains_t *gains, cfuwb_pid_memory_t *memory, float wanted,
                          float measured, float dt)
{
    const float change = wrapped(measured - memory->last);
    memory->last = measured;
    return respond(gains, memory, wrapped(wanted - measured), change, dt);
}

static void forget(cfuwb_pid_t *pid, vec3 euler)
{
    memset(pid->position, 0, sizeof pid->position);
    memset(pid->velocity, 0, sizeof pid->velocity);
    memset(pid->rate, 0, sizeof pid->rate);
    pid->angle[X] = (cfuwb_pid_memory_t){.last = euler.x};
    pid->angle[Y] = (cfuwb_pid_memory_t){.last = euler.y};
    pid->angle[Z] = (cfuwb_pid_memory_t){.last = euler.z};
    pid->aim = v3(euler.x, euler.y, pid->aim.z);
}

/* On axes that turn with the estimated yaw. A position's velocity is not fed forward. */
static void run_outer_loops(cfuwb_pid_t *pid, const cfuwb_command_t *command,
                            const cfuwb_belief_t *belief, float yaw, float dt)
{
    const quat to_heading = cfuwb_rotation_exp(v3(0.0f, 0.0f, -yaw / DEGREES));
    const vec3 asked =
        command->body_frame ? command->velocity : q_rotate(to_heading, command->velocity);
    float gap[3], speed[3], wanted[3], effort[3];
    v3_store(gap, 1, q_rotate(to_heading, v3_sub(command->position, belief->position)));
    v3_store(speed, 1, q_rotate(to_heading, belief->velocity));
    v3_store(wanted, 1, asked);
    for (int i = X; i <= Z; i++) {
        if ((i == Z ? command->vertical : command->horizontal) == CFUWB_AXIS_POSITION) {
            wanted[i] = respond(&POSITION[i], &pid->position[i], gap[i], 0.0f, dt);
        }
        effort[i] = follow(&VELOCITY[i], &pid->velocity[i], wanted[i], speed[i], dt);
    }
    pid->aim = v3(-effort[Y], effort[X], pid->aim.z);
    pid->thrust = clamp(pid->thrust_base + 1000.0f * effort[Z], LEAST_THRUST, FULL);
}

/* Where a motor would pass its limit, all give way alike: attitude comes before height. */
static cfuwb_motors_t distribute(float thrust, const float turn[3])
{
    const float roll = 0.5f * turn[X], pitch = 0.5f * turn[Y], yaw = turn[Z];
    const float counts[4] = {thrust - roll - pitch - yaw, thrust - roll + pitch + yaw,
                             thrust + roll + pitch - yaw, thrust + roll - pitch + yaw};
    const float highest = greater(greater(counts[0], counts[1]), greater(counts[2], counts[3]));
    cfuwb_motors_t motors;
    for (int i = 0; i < 4; i++) {
        const float newtons = (counts[i] - greater(highest - FULL, 0.0f)) * FULL_THRUST / FULL;
        motors.thrust[i] = newtons < STALL_THRUST ? 0.0f : newtons;
    }
    return motors;
}

static void run_inner_loops(cfuwb_pid_t *pid, const cfuwb_command_t *command, vec3 euler, vec3 rate,
                            float dt)
{
    if (command->turning != CFUWB_AXIS_FREE) {
        const float turned = pid->aim.z + command->yaw_rate * DEGREES * dt;
        pid->aim.z =
            wrapped(command->turning == CFUWB_AXIS_POSITION ? command->yaw * DEGREES : turned);
    }
    if (command->horizontal == CFUWB_AXIS_FREE) {
        pid->aim = v3(command->roll * DEGREES, command->pitch * DEGREES, pid->aim.z);
    }
    if (command->vertical == CFUWB_AXIS_FREE) {
        pid->thrust = command->thrust;
    }
    float aim[3], angle[3], turning[3], turn[3];
    v3_store(aim, 1, pid->aim);
    v3_store(angle, 1, euler);
    v3_store(turning, 1, v3_scale(rate, DEGREES));
    for (int i = X; i <= Z; i++) {
        const float wanted = follow_angle(&ANGLE[i], &pid->angle[i], aim[i], angle[i], dt);
        turn[i] = follow(&RATE[i], &pid->rate[i], wanted, turning[i], dt);
    }
    pid->motors = distribute(pid->thrust, turn);
}

/* The time since a loop last ran if it is due again, and otherwise 0. */
static float due(float *wait, float period, float dt)
{
    const float waited = *wait + dt;
    *wait = waited > period - 0.5f * dt ? 0.0f : waited;
    return waited - *wait;
}

void cfuwb_pid_start(cfuwb_pid_t *pid) { *pid = (cfuwb_pid_t){.thrust_base = THRUST_BASE}; }

cfuwb_motors_t cfuwb_pid_control(cfuwb_pid_t *pid, const cfuwb_command_t *command,
                                 const cfuwb_belief_t *belief, float dt)
{
    const float outer = due(&pid->outer_wait, OUTER_PERIOD, dt);
    const float inner = due(&pid->inner_wait, INNER_PERIOD, dt);
    if (inner <= 0.0f && outer <= 0.0f) {
        return pid->motors;
    }
    const vec3 euler = v3_scale(cfuwb_rotation_euler(belief->attitude), DEGREES);
    const uint32_t kind = command->horizontal + 3u * command->vertical + 9u * command->turning +
                          27u * command->full_state;
    if (kind != pid->kind) {
        pid->kind = kind;
        forget(pid, euler);
    }
    if (outer > 0.0f) {
        run_outer_loops(pid, command, belief, euler.z, outer);
    }
    if (inner > 0.0f) {
        run_inner_loops(pid, command, euler, belief->rate, inner);
    }
    if (pid->thrust <= 0.0f) {
        forget(pid, euler);
        pid->aim = euler;
        pid->motors = (cfuwb_motors_t){{0.0f}};
    }
    return pid->motors;
}
