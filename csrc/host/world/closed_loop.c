#include "closed_loop.h"

#include <stddef.h>

#include "../../filter/algebra.h"

static const float LONGEST_WAIT = 1.0f; /* s for the first valid estimate */
static const float MEASURED_TO = 0.02f; /* m, the start of a mobile anchor */
static const float LOST = 100.0f;       /* m, the deviation that it tells of while not valid */
static const float STAND = 0.15f;       /* m: half the width of what an anchor starts on */

static void fly_agent(cfuwb_loop_t *loop, int step, const cfuwb_loop_input_t *in,
                      cfuwb_loop_output_t *out)
{
    cfuwb_flyer_t *agent = loop->agent;
    cfuwb_flyer_sense(agent, step, loop->beacons);
    if (step <= loop->take_off) {
        /* As the high-level commander does, it starts from where it believes itself to be. */
        loop->misplaced = v3_sub(agent->estimate.position, in->position);
        loop->flying = step == loop->take_off;
    } else {
        /* In the air it is held while the filter settles, or it would lurch. */
        loop->flying |= agent->estimate.valid || (float)step * agent->dt >= LONGEST_WAIT;
    }
    const cfuwb_command_t command = {.horizontal = CFUWB_AXIS_POSITION,
                                     .vertical = CFUWB_AXIS_POSITION,
                                     .turning = CFUWB_AXIS_POSITION,
                                     .position =
                                         v3_madd(in->position, loop->misplaced, in->lift_off),
                                     .velocity = in->velocity,
                                     .acceleration = in->acceleration,
                                     .yaw = loop->yaw};
    *out = (cfuwb_loop_output_t){agent->body, agent->imu, command.position, agent->estimate};
    if (loop->flying) {
        cfuwb_flyer_move(agent, &command);
    }
}

/* The height of the floor or of the furniture on which a mobile anchor would come down. */
static float ground_under(const cfuwb_loop_t *loop, vec3 position)
{
    return cfuwb_furniture_top(loop->agent->deck, position, loop->agent->body.floor);
}

/* Sends each carrier straight up. Returns whether all have arrived. */
static bool climb(cfuwb_loop_t *loop)
{
    const cfuwb_limits_t *limits = &loop->limits;
    const float near = 0.02f; /* m */
    /* Slow enough that neither its lag nor its brakes make it overshoot. */
    const float time = 0.3f + 4.0f * limits->lag + limits->max_speed / limits->max_acceleration;
    bool arrived = true;
    for (int k = 0; k < loop->mobile_count; k++) {
        cfuwb_carrier_t *carrier = &loop->carriers[k];
        const float gap = carrier->height - loop->beacons[loop->fixed_count + k].position.z;
        carrier->command.z = gap > near ? gap / time : 0.0f;
        arrived = arrived && gap <= near;
    }
    return arrived;
}

static void carry(cfuwb_loop_t *loop, cfuwb_carrier_t *carrier, cfuwb_beacon_t *beacon)
{
    const cfuwb_limits_t *limits = &loop->limits;
    const float dt = loop->agent->dt, ground = ground_under(loop, beacon->position);
    const vec3 gap = v3_sub(v3_limit(carrier->command, limits->max_speed), carrier->velocity);
    const vec3 change = v3_scale(gap, dt / (limits->lag + dt));
    carrier->velocity = v3_add(carrier->velocity, v3_limit(change, limits->max_acceleration * dt));
    beacon->position = v3_madd(beacon->position, carrier->velocity, dt);
    if (beacon->position.z < ground) {
        beacon->position.z = ground;
        carrier->velocity.z = 0.0f;
    }
    beacon->told = beacon->position;
}

/* Until it first takes off, it tells of the place that was measured for it. */
static void fly_anchor(cfuwb_loop_t *loop, int step, int k, cfuwb_beacon_t *beacon)
{
    cfuwb_flyer_t *flyer = loop->flyers[k];
    const cfuwb_post_t *post = &loop->steering->posts[k];
    /* Meanwhile its estimator learns the ranges' errors, and those of its IMU. */
    if (post->phase == CFUWB_PHASE_STANDING && step % loop->steering_period == 0) {
        cfuwb_estimator_position(flyer->estimator, post->home, MEASURED_TO);
    }
    cfuwb_flyer_sense(flyer, step, loop->beacons);

    const vec3 aside = v3_sub(flyer->body.position, post->home);
    const bool on_stand =
        post->phase == CFUWB_PHASE_STANDING ||
        (post->phase == CFUWB_PHASE_LIFTING && greater(fabsf(aside.x), fabsf(aside.y)) < STAND);
    flyer->body.floor = on_stand ? post->home.z : ground_under(loop, flyer->body.position);
    const cfuwb_command_t stop = {0};
    const cfuwb_command_t go = {.horizontal = CFUWB_AXIS_VELOCITY,
                                .vertical = CFUWB_AXIS_VELOCITY,
                                .turning = CFUWB_AXIS_POSITION,
                                .position = flyer->estimate.position,
                                .velocity = loop->carriers[k].command};
    cfuwb_flyer_move(flyer, cfuwb_post_is_airborne(post) ? &go : &stop);
    if (post->phase != CFUWB_PHASE_STANDING) {
        const cfuwb_estimate_t *own = &flyer->estimate;
        const vec3 sd = own->valid ? own->position_sd : v3(LOST, LOST, LOST);
        *beacon = (cfuwb_beacon_t){flyer->body.position, own->position, sd};
    }
}

static bool is_heard(const cfuwb_loop_t *loop, int anchor)
{
    return loop->agent->signals[anchor].silence < loop->patience;
}

static void steer(cfuwb_loop_t *loop)
{
    cfuwb_steering_t *steering = loop->steering;
    vec3 places[CFUWB_MOST_MOBILE];
    bool heard[CFUWB_MOST_FIXED];
    for (int i = 0; i < loop->fixed_count; i++) {
        heard[i] = is_heard(loop, i);
    }
    for (int k = 0; k < loop->mobile_count; k++) {
        places[k] = loop->beacons[loop->fixed_count + k].told;
        if (loop->flyers) {
            const cfuwb_estimate_t *own = &loop->flyers[k]->estimate;
            steering->posts[k].sd = own->position_sd;
            steering->posts[k].invalid = !own->valid;
            steering->posts[k].unsettled = own->side_unsettled;
        }
    }
    const cfuwb_estimate_t *agent = &loop->agent->estimate;
    const cfuwb_sighting_t sighting = {agent->position, agent->velocity, agent->position_sd};
    cfuwb_steering_step(steering, places, agent->valid ? &sighting : NULL, heard,
                        (float)loop->steering_period * loop->agent->dt);
    for (int k = 0; k < loop->mobile_count; k++) {
        loop->carriers[k].command = steering->commands[k];
    }
}

static cfuwb_loop_anchor_t *note_anchors(const cfuwb_loop_t *loop, cfuwb_loop_anchor_t *row)
{
    for (int i = 0; i < loop->fixed_count + loop->mobile_count; i++) {
        const int k = i - loop->fixed_count;
        const uint8_t phase =
            loop->steering && k >= 0 ? loop->steering->posts[k].phase : CFUWB_PHASE_STANDING;
        *row++ = (cfuwb_loop_anchor_t){loop->beacons[i], is_heard(loop, i), phase};
    }
    return row;
}

void cfuwb_loop_fly(cfuwb_loop_t *loop, int steps, const cfuwb_loop_input_t *inputs,
                    cfuwb_loop_output_t *outputs, cfuwb_loop_anchor_t *anchors)
{
    for (int step = 0; loop->flyers && step < loop->lead_in; step++) {
        for (int k = 0; k < loop->mobile_count; k++) {
            fly_anchor(loop, step, k, &loop->beacons[loop->fixed_count + k]);
        }
    }
    for (int step = 0; step < steps; step++) {
        fly_agent(loop, step, &inputs[step], &outputs[step]);
        loop->climbed = loop->climbed || (step >= loop->take_off && climb(loop));
        /* Anchors that locate themselves wait for the agent, whose place decides their flight. */
        const bool steered = loop->climbed && (!loop->flyers || step >= loop->airborne);
        for (int k = 0; k < loop->mobile_count; k++) {
            cfuwb_beacon_t *beacon = &loop->beacons[loop->fixed_count + k];
            if (loop->flyers) {
                fly_anchor(loop, loop->lead_in + step, k, beacon);
            }
            /* One that stays is heard just as in the fixed arm, so that the two arms pair. */
            if (!loop->flyers || loop->steering->posts[k].phase == CFUWB_PHASE_STANDING) {
                carry(loop, &loop->carriers[k], beacon);
            }
        }
        if ((step + 1) % loop->steering_period == 0 || step + 1 == steps) {
            anchors = note_anchors(loop, anchors);
            if (loop->steering && steered) {
                steer(loop);
            }
        }
    }
}
