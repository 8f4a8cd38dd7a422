#include "gentle.h"

#include "../../filter/algebra.h"
#include "../../filter/rotation.h"

/* The world specific force that leads to the command. */
static vec3 wanted_force(const cfuwb_command_t *command, const cfuwb_belief_t *belief, float drag)
{
    const float frequency = 2.0f, damping = 0.9f; /* rad/s, 1 */
    const float most_acceleration = 5.0f;         /* m/s^2, which keeps the tilt near 30 degrees */
    const vec3 behind = v3_sub(command->position, belief->position);
    const vec3 slower = v3_sub(command->velocity, belief->velocity);
    vec3 wanted = v3_madd(command->acceleration, command->velocity, drag);
    wanted = v3_madd(wanted, behind, square(frequency));
    wanted = v3_madd(wanted, slower, 2.0f * damping * frequency);
    return v3_add(v3_limit(wanted, most_acceleration), v3(0.0f, 0.0f, CFUWB_GRAVITY));
}

/* rad/s^2 on the body's axes, to turn the thrust along `force`, facing `yaw`. */
static vec3 wanted_turn(vec3 force, float yaw, const cfuwb_belief_t *belief)
{
    const float tilt_gain = 8.0f, tilt_rate_gain = 22.0f; /* 1/s */
    const float yaw_gain = 2.0f, yaw_rate_gain = 6.0f;
    const quat heading = cfuwb_rotation_exp(v3(0.0f, 0.0f, yaw));
    const quat lean =
        q_normalize((quat){v3_norm(force) + force.z + 1e-6f, -force.y, force.x, 0.0f});
    const quat error = q_multiply(q_conjugate(belief->attitude), q_multiply(lean, heading));
    const vec3 angle = v3_scale(v3(error.x, error.y, error.z), error.w < 0.0f ? -2.0f : 2.0f);
    return v3(tilt_rate_gain * (tilt_gain * angle.x - belief->rate.x),
              tilt_rate_gain * (tilt_gain * angle.y - belief->rate.y),
              yaw_rate_gain * (yaw_gain * angle.z - belief->rate.z));
}

cfuwb_motors_t cfuwb_gentle_control(const cfuwb_command_t *command, const cfuwb_belief_t *belief,
                                    float mass, float drag)
{
    if (command->vertical == CFUWB_AXIS_FREE) {
        return (cfuwb_motors_t){{0.0f}};
    }
    const vec3 force = wanted_force(command, belief, drag);
    const float thrust = mass * v3_dot(force, q_rotate(belief->attitude, v3(0.0f, 0.0f, 1.0f)));
    return cfuwb_quadrotor_mix(thrust, wanted_turn(force, command->yaw, belief));
}
