#include "closed_loop.h"

#include "../algebra.h"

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

void cfuwb_loop_advance(cfuwb_quadrotor_t *agent, cfuwb_estimator_t *estimator,
                        cfuwb_carrier_t *carriers, int carrier_count, float dt, int steps,
                        const cfuwb_loop_input_t *inputs, cfuwb_loop_output_t *outputs)
{
    const cfuwb_ekf_t *believed = &estimator->ekf;
    for (int k = 0; k < steps; k++) {
        const cfuwb_loop_input_t *in = &inputs[k];
        cfuwb_loop_output_t *out = &outputs[k];
        out->ranged = false;
        out->accel = v3_add(agent->specific_force, in->accel_error);
        out->gyro = v3_add(agent->rate, in->gyro_error);
        cfuwb_estimator_imu(estimator, out->accel, out->gyro, dt);
        if (in->carrier >= 0) {
            const vec3 anchor = carriers[in->carrier].position;
            const float distance = v3_norm(v3_sub(agent->position, anchor));
            out->range = (cfuwb_range_t){anchor, distance + in->range_error, in->anchor_id};
            out->ranged = distance <= carriers[in->carrier].max_range;
        }
        if (out->ranged) {
            carriers[in->carrier].silence = 0.0f;
            cfuwb_estimator_range(estimator, &out->range);
        }
        out->truth = *agent;
        cfuwb_estimator_estimate(estimator, &out->estimate);

        const vec3 force =
            cfuwb_control_position(&in->setpoint, believed->position, believed->velocity);
        const vec3 rate = v3_sub(out->gyro, believed->gyro_bias);
        cfuwb_quadrotor_step(
            agent, cfuwb_control_attitude(force, in->setpoint.yaw, believed->attitude, rate), dt);
        for (int i = 0; i < carrier_count; i++) {
            cfuwb_carrier_step(&carriers[i], dt);
            carriers[i].silence += dt;
        }
    }
}
