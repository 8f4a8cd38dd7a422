#include "airframe.h"

#include "../../filter/algebra.h"
#include "../../filter/rotation.h"

static const float DT = 0.001f;         /* s */
static const float FASTEST_TURN = 7.0f; /* rad/s */
static const float DEGREES = 180.0f / CFUWB_PI;
static const vec3 UP = {0.0f, 0.0f, 1.0f};
static const vec3 ZERO = {0.0f, 0.0f, 0.0f};

static quat about(vec3 axis, float angle) { return cfuwb_rotation_exp(v3_scale(axis, angle)); }

/* Lets a decay end, before it reaches the slow subnormal numbers. */
static vec3 settled(vec3 v) { return v3_dot(v, v) < 1e-14f ? ZERO : v; }

static float wrapped(float angle)
{
    return angle - 2.0f * CFUWB_PI * (float)(int)(angle / CFUWB_PI);
}

void cfuwb_airframe_place(cfuwb_airframe_t *airframe, vec3 position, float yaw)
{
    cfuwb_quadrotor_hover(&airframe->body, position, yaw);
    airframe->body.motors = (cfuwb_motors_t){{0.0f}};
    airframe->on_floor = position.z <= airframe->floor;
}

static void sense(cfuwb_airframe_t *airframe, const cfuwb_imu_errors_t *errors)
{
    const uint64_t turn = (uint64_t)airframe->clock * (uint64_t)errors->rate / 1000u;
    const vec3 accel = v3_add(airframe->body.specific_force, errors->accel[turn % errors->count]);
    const vec3 gyro = v3_add(airframe->body.rate, errors->gyro[turn % errors->count]);
    airframe->accel = v3_scale(accel, 1.0f / CFUWB_GRAVITY);
    airframe->gyro = v3_scale(gyro, DEGREES);
    cfuwb_firmware_gyro(&airframe->firmware, airframe->gyro);
    cfuwb_firmware_acc(&airframe->firmware, airframe->accel);
}

/* How far from the estimate the controller aims on one axis. The limits keep the speed near the
 * stock controller's 1 m/s, and make the reference an integrator that cannot wind up. */
static float lead(uint8_t mode, float wanted, float reference, float estimate)
{
    if (mode == CFUWB_AXIS_POSITION) {
        return clamp(wanted - estimate, -1.0f, 1.0f);
    }
    return mode == CFUWB_AXIS_VELOCITY ? clamp(reference - estimate, -0.3f, 0.3f) : 0.0f;
}

/* The world specific force that the command calls for, at the estimated `heading`. */
static vec3 wanted_force(cfuwb_airframe_t *airframe, quat heading)
{
    const cfuwb_command_t *command = &airframe->command;
    const vec3 here = airframe->firmware.state.position;
    const vec3 velocity =
        command->body_frame ? q_rotate(heading, command->velocity) : command->velocity;
    const vec3 moved = v3_madd(airframe->reference, velocity, DT);
    const vec3 ahead = v3(lead(command->horizontal, command->position.x, moved.x, here.x),
                          lead(command->horizontal, command->position.y, moved.y, here.y),
                          lead(command->vertical, command->position.z, moved.z, here.z));
    airframe->reference = v3_add(here, ahead);
    const cfuwb_setpoint_t setpoint = {airframe->reference, velocity, command->acceleration, 0.0f};
    vec3 speed = airframe->firmware.state.velocity;
    if (command->horizontal == CFUWB_AXIS_FREE) {
        speed.x = speed.y = 0.0f;
    }
    const vec3 force = cfuwb_control_position(&setpoint, here, speed);
    if (command->horizontal != CFUWB_AXIS_FREE) {
        return force;
    }
    const quat tilt = q_multiply(about(v3(0.0f, 1.0f, 0.0f), command->pitch),
                                 about(v3(1.0f, 0.0f, 0.0f), command->roll));
    const vec3 axis = q_rotate(q_multiply(heading, tilt), UP);
    if (command->vertical == CFUWB_AXIS_FREE) {
        return v3_scale(axis, command->thrust * CFUWB_GRAVITY);
    }
    return v3_scale(axis, force.z / clamp(axis.z, 0.5f, 1.0f));
}

static cfuwb_motors_t control(cfuwb_airframe_t *airframe)
{
    const cfuwb_command_t *command = &airframe->command;
    const quat attitude = airframe->firmware.state.attitude;
    const float yaw = airframe->firmware.state.euler.z / DEGREES;
    if (command->vertical == CFUWB_AXIS_FREE && command->thrust <= 0.0f) {
        airframe->reference = airframe->firmware.state.position;
        airframe->heading = yaw;
        airframe->aim = v3(0.0f, 0.0f, yaw * DEGREES);
        return (cfuwb_motors_t){{0.0f}};
    }
    const float yaw_rate = clamp(command->yaw_rate, -FASTEST_TURN, FASTEST_TURN);
    const float turned = airframe->heading + yaw_rate * DT;
    airframe->heading = wrapped(command->turning == CFUWB_AXIS_POSITION ? command->yaw : turned);
    /* The attitude loop damps every rate, so it is told of the one that is wanted. */
    const vec3 rate = v3_madd(v3_scale(airframe->gyro, 1.0f / DEGREES), UP, -yaw_rate);
    const quat heading = about(UP, yaw);
    const vec3 force = wanted_force(airframe, heading);
    const vec3 lean = q_rotate(q_conjugate(heading), force);
    airframe->aim = v3_scale(
        v3(-cfuwb_atan2(lean.y, lean.z), -cfuwb_atan2(lean.x, lean.z), airframe->heading), DEGREES);
    return cfuwb_control_attitude(force, airframe->heading, attitude, rate);
}

/* Takes the step from `before` again if the floor pushes: as a damped spring that also grips the
 * vehicle and levels it, so that the IMU feels all that happens. */
static bool rest_on_floor(cfuwb_quadrotor_t *body, const cfuwb_quadrotor_t *before, float floor)
{
    const float stiffness = 30.0f, damping = 120.0f, levelling = 20.0f; /* 1/s */
    const float hardest = 12.0f * CFUWB_GRAVITY;                        /* m/s^2 */
    const float give = 1e-4f, fastest = 0.3f; /* m, m/s; any faster, and it would bounce */
    const float rise = clamp(stiffness * (floor - give - before->position.z), -fastest, fastest);
    const vec3 slip = v3_sub(v3_scale(UP, rise), before->velocity);
    const vec3 push = v3_limit(v3_scale(slip, damping), hardest);
    if (before->position.z > floor || push.z * DT < body->velocity.z - before->velocity.z) {
        return false;
    }
    body->velocity = settled(v3_madd(before->velocity, push, DT));
    body->position = v3_madd(before->position, body->velocity, DT);
    const quat to_body = q_conjugate(before->attitude);
    body->rate = settled(v3_scale(v3_cross(UP, q_rotate(to_body, UP)), levelling));
    body->attitude = q_normalize(q_multiply(before->attitude, about(body->rate, DT)));
    body->specific_force = q_rotate(to_body, v3_madd(push, UP, CFUWB_GRAVITY));
    return true;
}

static void move(cfuwb_airframe_t *airframe, cfuwb_motors_t motors)
{
    cfuwb_quadrotor_t *body = &airframe->body;
    const cfuwb_quadrotor_t before = *body;
    cfuwb_quadrotor_step(body, motors, DT);
    for (int i = 0; i < 4; i++) {
        body->motors.thrust[i] = body->motors.thrust[i] < 1e-7f ? 0.0f : body->motors.thrust[i];
    }
    airframe->on_floor = rest_on_floor(body, &before, airframe->floor);
    if (airframe->on_floor && -before.velocity.z > airframe->impact) {
        airframe->impact = -before.velocity.z;
    }
}

void cfuwb_airframe_advance(cfuwb_airframe_t *airframe, const cfuwb_imu_errors_t *errors,
                            int milliseconds)
{
    for (int k = 0; k < milliseconds; k++) {
        airframe->clock++;
        sense(airframe, errors);
        cfuwb_firmware_update(&airframe->firmware, airframe->clock);
        const cfuwb_motors_t motors = control(airframe);
        if (!airframe->held) {
            move(airframe, motors);
        }
    }
}
