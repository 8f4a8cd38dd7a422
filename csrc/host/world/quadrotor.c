#include "quadrotor.h"

#include "../../filter/algebra.h"
#include "../../filter/rotation.h"

static const float MASS = 0.030f;                        /* kg */
static const vec3 INERTIA = {1.7e-5f, 1.7e-5f, 2.9e-5f}; /* kg m^2 */
static const vec3 DRAG = {0.35f, 0.35f, 0.1f};           /* 1/s on body axes */
static const float MOST_THRUST = 0.15f;                  /* N a motor */
static const float MOTOR_LAG = 0.03f;                    /* s */
/* m: the arms about x and y (105 mm from motor to motor), and the rotor's torque for its thrust. */
static const vec3 LEVER = {0.037f, 0.037f, 0.006f};
static const vec3 TORQUE_SIGNS[4] = {{-1, -1, -1}, {-1, 1, 1}, {1, 1, -1}, {1, -1, 1}};

static vec3 times(vec3 a, vec3 b) { return v3(a.x * b.x, a.y * b.y, a.z * b.z); }
static vec3 over(vec3 a, vec3 b) { return v3(a.x / b.x, a.y / b.y, a.z / b.z); }

void cfuwb_quadrotor_hover(cfuwb_quadrotor_t *vehicle, vec3 position, float yaw)
{
    const float share = 0.25f * MASS * CFUWB_GRAVITY;
    *vehicle = (cfuwb_quadrotor_t){.position = position,
                                   .attitude = cfuwb_rotation_exp(v3(0.0f, 0.0f, yaw)),
                                   .specific_force = {0.0f, 0.0f, CFUWB_GRAVITY},
                                   .motors = {{share, share, share, share}}};
}

void cfuwb_quadrotor_step(cfuwb_quadrotor_t *vehicle, cfuwb_motors_t command, float dt)
{
    float thrust = 0.0f;
    vec3 torque = v3(0.0f, 0.0f, 0.0f);
    for (int i = 0; i < 4; i++) {
        float *motor = &vehicle->motors.thrust[i];
        *motor += (clamp(command.thrust[i], 0.0f, MOST_THRUST) - *motor) * dt / (MOTOR_LAG + dt);
        thrust += *motor;
        torque = v3_madd(torque, times(TORQUE_SIGNS[i], LEVER), *motor);
    }
    const vec3 gyroscopic = v3_cross(vehicle->rate, times(INERTIA, vehicle->rate));
    vehicle->rate = v3_madd(vehicle->rate, over(v3_sub(torque, gyroscopic), INERTIA), dt);
    const quat turn = cfuwb_rotation_exp(v3_scale(vehicle->rate, dt));
    vehicle->attitude = q_normalize(q_multiply(vehicle->attitude, turn));

    const vec3 airspeed = q_rotate(q_conjugate(vehicle->attitude), vehicle->velocity);
    vehicle->specific_force = v3_sub(v3(0.0f, 0.0f, thrust / MASS), times(DRAG, airspeed));
    vec3 acceleration = q_rotate(vehicle->attitude, vehicle->specific_force);
    acceleration.z -= CFUWB_GRAVITY;
    const vec3 mean_velocity = v3_madd(vehicle->velocity, acceleration, 0.5f * dt);
    vehicle->position = v3_madd(vehicle->position, mean_velocity, dt);
    vehicle->velocity = v3_madd(vehicle->velocity, acceleration, dt);
}

vec3 cfuwb_control_position(const cfuwb_setpoint_t *setpoint, vec3 position, vec3 velocity)
{
    const float frequency = 2.0f, damping = 0.9f; /* rad/s, 1 */
    const float most_acceleration = 5.0f;         /* m/s^2, which keeps the tilt near 30 degrees */
    vec3 wanted = v3_madd(setpoint->acceleration, setpoint->velocity, DRAG.x);
    wanted = v3_madd(wanted, v3_sub(setpoint->position, position), square(frequency));
    wanted = v3_madd(wanted, v3_sub(setpoint->velocity, velocity), 2.0f * damping * frequency);
    return v3_add(v3_limit(wanted, most_acceleration), v3(0.0f, 0.0f, CFUWB_GRAVITY));
}

cfuwb_motors_t cfuwb_control_attitude(vec3 force, float yaw, quat attitude, vec3 gyro)
{
    const vec3 angle_gain = {8.0f, 8.0f, 2.0f}, rate_gain = {22.0f, 22.0f, 6.0f}; /* 1/s */
    const quat heading = cfuwb_rotation_exp(v3(0.0f, 0.0f, yaw));
    const quat lean =
        q_normalize((quat){v3_norm(force) + force.z + 1e-6f, -force.y, force.x, 0.0f});
    const quat error = q_multiply(q_conjugate(attitude), q_multiply(lean, heading));
    const vec3 angle = v3_scale(v3(error.x, error.y, error.z), error.w < 0.0f ? -2.0f : 2.0f);
    const vec3 torque = times(INERTIA, times(rate_gain, v3_sub(times(angle_gain, angle), gyro)));
    const float thrust = MASS * v3_dot(force, q_rotate(attitude, v3(0.0f, 0.0f, 1.0f)));

    cfuwb_motors_t command;
    for (int i = 0; i < 4; i++) {
        command.thrust[i] = 0.25f * (thrust + v3_dot(TORQUE_SIGNS[i], over(torque, LEVER)));
    }
    return command;
}
