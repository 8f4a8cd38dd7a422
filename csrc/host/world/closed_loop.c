#include "closed_loop.h"

#include <stddef.h>

#include "../../filter/algebra.h"
#include "gentle.h"

static const float LONGEST_WAIT = 1.0f; /* s for the first valid estimate */
static const float PAIRS_WITHIN = 0.1f; /* s between two signals that make a TDoA */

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

static float path_length(const cfuwb_loop_t *loop, const cfuwb_carrier_t *carrier)
{
    return v3_norm(v3_sub(loop->agent.position, carrier->position));
}

/* Each signal counts in two differences, with the same error, as on a real deck. */
static bool pair_up(const cfuwb_loop_t *loop, cfuwb_loop_range_t *turn)
{
    for (int tried = 0; tried < loop->carrier_count; tried++) {
        const cfuwb_carrier_t *partner = &loop->carriers[turn->partner];
        if (turn->partner != turn->carrier && partner->heard && partner->silence < PAIRS_WITHIN) {
            turn->partner_position = partner->position;
            turn->value -= path_length(loop, partner) + partner->error;
            return true;
        }
        turn->partner = (turn->partner + loop->carrier_count - 1) % loop->carrier_count;
    }
    return false;
}

static void listen(cfuwb_loop_t *loop, cfuwb_loop_range_t *turn)
{
    cfuwb_carrier_t *carrier = &loop->carriers[turn->carrier];
    const float distance = path_length(loop, carrier);
    if (distance > carrier->max_range) {
        return;
    }
    carrier->error = turn->error + turn->floor_error * cfuwb_quadrotor_lowness(&loop->agent);
    carrier->silence = 0.0f;
    carrier->heard = true;
    turn->position = carrier->position;
    turn->value = distance + carrier->error;
    turn->heard = !loop->tdoa || pair_up(loop, turn);
    if (!loop->tdoa) {
        const cfuwb_range_t range = {turn->position, turn->value, (uint32_t)turn->carrier};
        cfuwb_estimator_range(loop->estimator, &range);
    }
}

static void look_down(cfuwb_loop_t *loop, int poll)
{
    loop->polls[poll].reading = cfuwb_flow_deck_read(loop->deck, &loop->agent, (uint32_t)poll);
}

/* Returns what the controller knows. */
static cfuwb_belief_t sense(cfuwb_loop_t *loop, int step, const cfuwb_loop_input_t *in,
                            cfuwb_loop_output_t *out)
{
    const cfuwb_imu_sample_t raw = cfuwb_imu_sense(&in->imu_error, &loop->agent);
    const cfuwb_imu_sample_t filtered =
        loop->stock || loop->low_pass ? cfuwb_imu_filter(&loop->filter, raw) : raw;
    out->truth = loop->agent;
    out->imu = loop->low_pass ? filtered : raw;
    cfuwb_estimator_imu(loop->estimator, out->imu.accel, out->imu.gyro, loop->dt);
    while (loop->next_range < loop->range_count && loop->ranges[loop->next_range].step <= step) {
        listen(loop, &loop->ranges[loop->next_range++]);
    }
    while (loop->next_poll < loop->poll_count && loop->polls[loop->next_poll].step <= step) {
        look_down(loop, loop->next_poll++);
    }
    cfuwb_estimator_estimate(loop->estimator, &out->estimate);
    const cfuwb_estimate_t *estimate = &out->estimate;
    return (cfuwb_belief_t){estimate->position, estimate->velocity, estimate->attitude,
                            filtered.gyro};
}

static void move_agent(cfuwb_loop_t *loop, const cfuwb_loop_input_t *in, vec3 setpoint,
                       const cfuwb_belief_t *belief)
{
    const cfuwb_command_t command = {.horizontal = CFUWB_AXIS_POSITION,
                                     .vertical = CFUWB_AXIS_POSITION,
                                     .turning = CFUWB_AXIS_POSITION,
                                     .position = setpoint,
                                     .velocity = in->velocity,
                                     .acceleration = in->acceleration,
                                     .yaw = loop->yaw};
    cfuwb_quadrotor_t *agent = &loop->agent;
    const cfuwb_motors_t motors =
        loop->stock ? cfuwb_pid_control(&loop->pid, &command, belief, loop->dt)
                    : cfuwb_gentle_control(&command, belief, agent->mass, agent->drag);
    cfuwb_quadrotor_step(agent, motors, loop->dt);
}

/* Sends each carrier straight up. Returns whether all have arrived. */
static bool climb(cfuwb_loop_t *loop)
{
    const float near = 0.02f; /* m */
    bool arrived = true;
    for (int i = 0; i < loop->carrier_count; i++) {
        cfuwb_carrier_t *carrier = &loop->carriers[i];
        const float gap = carrier->height - carrier->position.z;
        /* Slow enough that neither its lag nor its brakes make it overshoot. */
        const float time =
            0.3f + 4.0f * carrier->lag + carrier->max_speed / carrier->max_acceleration;
        carrier->command.z = gap > near ? gap / time : 0.0f;
        arrived = arrived && gap <= near;
    }
    return arrived;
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
    cfuwb_imu_filter_start(&loop->filter, loop->dt);
    cfuwb_pid_start(&loop->pid);
    bool flying = false;
    for (int k = 0; k < steps; k++) {
        const cfuwb_belief_t belief = sense(loop, k, &inputs[k], &outputs[k]);
        if (k <= loop->take_off) {
            /* As the high-level commander does, it starts from where it believes itself to be. */
            loop->misplaced = v3_sub(belief.position, inputs[k].position);
            flying = k == loop->take_off;
        } else {
            /* In the air it is held while the filter settles, or it would lurch. */
            flying = flying || outputs[k].estimate.valid || (float)k * loop->dt >= LONGEST_WAIT;
        }
        outputs[k].setpoint = v3_madd(inputs[k].position, loop->misplaced, inputs[k].lift_off);
        if (flying) {
            move_agent(loop, &inputs[k], outputs[k].setpoint, &belief);
        }
        loop->climbed = loop->climbed || (k >= loop->take_off && climb(loop));
        move_carriers(loop);
        if ((k + 1) % loop->steering_period == 0 || k + 1 == steps) {
            for (int i = 0; i < loop->carrier_count; i++) {
                places[i] = loop->carriers[i].position;
                heard[i] = loop->carriers[i].silence < loop->patience;
            }
            if (loop->steering && loop->climbed) {
                steer(loop, &outputs[k].estimate, places, heard);
            }
            places += loop->carrier_count;
            heard += loop->carrier_count;
        }
    }
}
