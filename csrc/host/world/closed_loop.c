#include "closed_loop.h"

#include <stddef.h>

#include "../../filter/algebra.h"

static const float LONGEST_WAIT = 1.0f; /* s for the first valid estimate */

void cfuwb_carrier_step(cfuwb_carrier_t *carrier, float dt)
{
    const vec3 gap = v3_sub(v3_limit(carrier->command, carrier->max_speed), carrier->velocity);
    const vec3 change = v3_scale(gap, dt / (carrier->lag + dt));
    carrier->velocity = v3_add(carrier->velocity, v3_limit(change, carrier->max_acceleration * dt));
    carrier->position = v3_madd(carrier->position, carrier->velocity, dt);
    if (carrier->position.z < carrier->floor) {
        carrier->position.z = carrier->floor;
        carrier->velocity.z = 0.0f;
    }
}

static void sense(cfuwb_loop_t *loop, const cfuwb_loop_input_t *in, cfuwb_loop_output_t *out)
{
    out->truth = loop->agent;
    out->accel = v3_add(loop->agent.specific_force, in->accel_error);
    out->gyro = v3_add(loop->agent.rate, in->gyro_error);
    cfuwb_estimator_imu(loop->estimator, out->accel, out->gyro, loop->dt);
    out->ranged = false;
    if (in->carrier >= 0) {
        cfuwb_carrier_t *carrier = &loop->carriers[in->carrier];
        const float distance = v3_norm(v3_sub(loop->agent.position, carrier->position));
        out->ranged = distance <= carrier->max_range;
        if (out->ranged) {
            out->range =
                (cfuwb_range_t){carrier->position, distance + in->range_error, in->anchor_id};
            carrier->silence = 0.0f;
            cfuwb_estimator_range(loop->estimator, &out->range);
        }
    }
    cfuwb_estimator_estimate(loop->estimator, &out->estimate);
}

/* The floor brakes a fall no harder than the accelerometer can feel. */
static void bear(cfuwb_quadrotor_t *agent, float floor, float dt)
{
    if (agent->position.z < floor && agent->velocity.z < 0.0f) {
        const vec3 push = v3(0.0f, 0.0f, lesser(-agent->velocity.z / dt, 8.0f * CFUWB_GRAVITY));
        agent->velocity = v3_madd(agent->velocity, push, dt);
        agent->specific_force =
            v3_add(agent->specific_force, q_rotate(q_conjugate(agent->attitude), push));
    }
}

/* The controller sees the filter's state and the gyro, never the truth. */
static void move_agent(cfuwb_loop_t *loop, const cfuwb_setpoint_t *setpoint, vec3 gyro)
{
    const cfuwb_ekf_t *believed = &loop->estimator->ekf;
    const vec3 force = cfuwb_control_position(setpoint, believed->position, believed->velocity);
    const vec3 rate = v3_sub(gyro, believed->gyro_bias);
    const cfuwb_motors_t motors =
        cfuwb_control_attitude(force, setpoint->yaw, believed->attitude, rate);
    cfuwb_quadrotor_step(&loop->agent, motors, loop->dt);
    bear(&loop->agent, loop->floor, loop->dt);
}

static void move_carriers(cfuwb_loop_t *loop)
{
    for (int i = 0; i < loop->carrier_count; i++) {
        cfuwb_carrier_step(&loop->carriers[i], loop->dt);
        loop->carriers[i].silence += loop->dt;
    }
}

static void steer(cfuwb_loop_t *loop, const cfuwb_estimate_t *estimate, const vec3 *places,
                  const bool *heard)
{
    const int fixed = loop->steering->fixed_count;
    const cfuwb_sighting_t sighting = {estimate->position, estimate->velocity,
                                       estimate->position_sd};
    cfuwb_steering_step(loop->steering, places + fixed, estimate->valid ? &sighting : NULL, heard,
                        (float)loop->steering_period * loop->dt);
    for (int i = fixed; i < loop->carrier_count; i++) {
        loop->carriers[i].command = loop->steering->commands[i - fixed];
    }
}

void cfuwb_loop_fly(cfuwb_loop_t *loop, int steps, const cfuwb_loop_input_t *inputs,
                    cfuwb_loop_output_t *outputs, vec3 *places, bool *heard)
{
    bool released = false;
    for (int k = 0; k < steps; k++) {
        sense(loop, &inputs[k], &outputs[k]);
        /* Nobody takes off on a filter that is still settling: the vehicle would lurch. */
        released = released || outputs[k].estimate.valid || (float)k * loop->dt >= LONGEST_WAIT;
        if (released) {
            move_agent(loop, &inputs[k].setpoint, outputs[k].gyro);
        }
        move_carriers(loop);
        if ((k + 1) % loop->steering_period == 0 || k + 1 == steps) {
            for (int i = 0; i < loop->carrier_count; i++) {
                places[i] = loop->carriers[i].position;
                heard[i] = loop->carriers[i].silence < loop->patience;
            }
            if (loop->steering) {
                steer(loop, &outputs[k].estimate, places, heard);
            }
            places += loop->carrier_count;
            heard += loop->carrier_count;
        }
    }
}
