#include "flyer.h"

#include "../../filter/algebra.h"
#include "../../module/peers.h"
#include "gentle.h"

static const float PAIRS_WITHIN = 0.1f; /* s between two signals that make a TDoA */

static float distance_to(const cfuwb_flyer_t *flyer, const cfuwb_beacon_t *beacon)
{
    return v3_norm(v3_sub(flyer->body.position, beacon->position));
}

/* Each signal counts in two differences, with the same error, as on a real deck. */
static void take_difference(cfuwb_flyer_t *flyer, const cfuwb_beacon_t *beacons,
                            cfuwb_radio_turn_t *turn)
{
    for (int tried = 0; tried < flyer->beacon_count; tried++) {
        const cfuwb_signal_t *signal = &flyer->signals[turn->partner];
        if (turn->partner != turn->beacon && signal->pairs && signal->silence < PAIRS_WITHIN) {
            turn->partner_position = beacons[turn->partner].told;
            turn->value -= distance_to(flyer, &beacons[turn->partner]) + signal->error;
            const cfuwb_tdoa_t tdoa = {turn->partner_position, turn->position, turn->value,
                                       (uint32_t)turn->partner, (uint32_t)turn->beacon};
            cfuwb_estimator_tdoa(flyer->estimator, &tdoa);
            turn->result = CFUWB_TURN_TDOA;
            return;
        }
        turn->partner = (turn->partner + flyer->beacon_count - 1) % flyer->beacon_count;
    }
}

static void take_range(cfuwb_flyer_t *flyer, const cfuwb_beacon_t *beacon, cfuwb_radio_turn_t *turn)
{
    turn->anchor_sd = cfuwb_range_anchor_sd(flyer->estimator, &beacon->told, &beacon->told_sd);
    if (turn->anchor_sd < (float)CFUWB_PEER_USELESS) {
        const cfuwb_range_t range = {beacon->told, turn->value, (uint32_t)turn->beacon,
                                     turn->anchor_sd};
        cfuwb_estimator_range(flyer->estimator, &range);
        turn->result = CFUWB_TURN_RANGE;
    }
}

static void take_turn(cfuwb_flyer_t *flyer, const cfuwb_beacon_t *beacons, cfuwb_radio_turn_t *turn)
{
    const cfuwb_beacon_t *beacon = &beacons[turn->beacon];
    const float distance = distance_to(flyer, beacon);
    if (distance > flyer->max_range) {
        return;
    }
    cfuwb_signal_t *signal = &flyer->signals[turn->beacon];
    signal->silence = 0.0f;
    signal->error = turn->error + turn->floor_error * cfuwb_quadrotor_lowness(&flyer->body);
    signal->pairs = flyer->tdoa && v3_norm2(beacon->told_sd) <= 0.0f;
    turn->position = beacon->told;
    turn->value = distance + signal->error;
    if (signal->pairs) {
        take_difference(flyer, beacons, turn);
    } else {
        take_range(flyer, beacon, turn);
    }
}

static void look_down(cfuwb_flyer_t *flyer, int poll)
{
    cfuwb_deck_reading_t *reading = &flyer->polls[poll].reading;
    *reading = cfuwb_flow_deck_read(flyer->deck, &flyer->body, (uint32_t)poll);
    if (reading->has_distance) {
        cfuwb_estimator_tof(flyer->estimator, reading->distance);
    }
    if (reading->has_flow) {
        const cfuwb_flow_t flow = {reading->dx, reading->dy, 0.001f * (float)CFUWB_DECK_PERIOD};
        cfuwb_estimator_flow(flyer->estimator, &flow);
    }
}

static void feel(cfuwb_flyer_t *flyer, int step)
{
    const cfuwb_imu_sample_t raw = cfuwb_imu_sense(&flyer->imu_errors[step], &flyer->body);
    const cfuwb_imu_sample_t filtered =
        flyer->stock || flyer->low_pass ? cfuwb_imu_filter(&flyer->filter, raw) : raw;
    flyer->imu = flyer->low_pass ? filtered : raw;
    flyer->rate = filtered.gyro;
    cfuwb_estimator_imu(flyer->estimator, flyer->imu.accel, flyer->imu.gyro, flyer->dt);
}

void cfuwb_flyer_sense(cfuwb_flyer_t *flyer, int step, const cfuwb_beacon_t *beacons)
{
    if (step == 0) {
        cfuwb_imu_filter_start(&flyer->filter, flyer->dt);
        cfuwb_pid_start(&flyer->pid);
    }
    feel(flyer, step);
    while (flyer->next_turn < flyer->turn_count && flyer->turns[flyer->next_turn].step <= step) {
        take_turn(flyer, beacons, &flyer->turns[flyer->next_turn++]);
    }
    while (flyer->next_poll < flyer->poll_count && flyer->polls[flyer->next_poll].step <= step) {
        look_down(flyer, flyer->next_poll++);
    }
    for (int i = 0; i < flyer->beacon_count; i++) {
        flyer->signals[i].silence += flyer->dt;
    }
    cfuwb_estimator_estimate(flyer->estimator, &flyer->estimate);
}

void cfuwb_flyer_move(cfuwb_flyer_t *flyer, const cfuwb_command_t *command)
{
    const cfuwb_estimate_t *estimate = &flyer->estimate;
    const cfuwb_belief_t belief = {estimate->position, estimate->velocity, estimate->attitude,
                                   flyer->rate};
    const bool running = command->vertical != CFUWB_AXIS_FREE;
    if (running != flyer->motors_run) {
        cfuwb_estimator_motors(flyer->estimator, flyer->motors_run = running);
    }
    cfuwb_quadrotor_t *body = &flyer->body;
    const cfuwb_motors_t motors =
        flyer->stock ? cfuwb_pid_control(&flyer->pid, command, &belief, flyer->dt)
                     : cfuwb_gentle_control(command, &belief, body->mass, body->drag);
    cfuwb_quadrotor_step(body, motors, flyer->dt);
}
