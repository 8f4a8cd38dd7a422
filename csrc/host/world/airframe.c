#include "airframe.h"

#include "../../filter/algebra.h"

static const float DT = 0.001f;                /* s */
static const float SLOW_CLOCK = 84.0f / 85.0f; /* of the firmware's microseconds */
static const float DEGREES = 180.0f / CFUWB_PI;
static const float COUNTS = 65535.0f / 0.12f; /* for each N of a motor */
static const float ELEVATION = 136.0f;        /* m, of z = 0 */
enum { BAROMETER_PERIOD = 20 /* ms */ };

void cfuwb_airframe_boot(cfuwb_airframe_t *airframe, uint32_t clock, unsigned decks)
{
    cfuwb_firmware_boot(&airframe->firmware, decks);
    cfuwb_imu_filter_start(&airframe->filter, DT);
    cfuwb_pid_start(&airframe->pid);
    airframe->command = (cfuwb_command_t){0};
    airframe->passage = CFUWB_PASS_NOTHING;
    airframe->testing = 0;
    airframe->clock = clock;
}

static void look_down(cfuwb_airframe_t *airframe, const cfuwb_flow_deck_t *deck)
{
    cfuwb_deck_reading_t reading =
        cfuwb_flow_deck_read(deck, &airframe->body, airframe->clock / CFUWB_DECK_PERIOD);
    if (reading.has_distance) {
        cfuwb_firmware_tof(&airframe->firmware, reading.distance);
    } else {
        reading.distance = airframe->seen.distance;
    }
    if (reading.has_flow && !airframe->flow_disabled) {
        const float dt = CFUWB_DECK_PERIOD * DT * SLOW_CLOCK;
        cfuwb_firmware_flow(&airframe->firmware, reading.dx, reading.dy, dt);
    }
    airframe->seen = reading;
}

static void estimate(cfuwb_airframe_t *airframe, cfuwb_imu_sample_t sample)
{
    airframe->accel = v3_scale(sample.accel, 1.0f / CFUWB_GRAVITY);
    airframe->gyro = v3_scale(sample.gyro, DEGREES);
    cfuwb_firmware_gyro(&airframe->firmware, airframe->gyro);
    cfuwb_firmware_acc(&airframe->firmware, airframe->accel);
    if (airframe->testing) {
        airframe->testing--;
    } else {
        cfuwb_firmware_update(&airframe->firmware, airframe->clock);
    }
}

static void take_command(cfuwb_airframe_t *airframe)
{
    cfuwb_command_t *command = &airframe->command;
    cfuwb_commander_read(&airframe->firmware.services.commander, command);
    if (airframe->passage == CFUWB_PASS_NOTHING || airframe->testing) {
        *command = (cfuwb_command_t){0};
    } else if (airframe->passage == CFUWB_PASS_HEIGHT) {
        command->horizontal = CFUWB_AXIS_FREE;
        command->turning = CFUWB_AXIS_VELOCITY;
        command->roll = command->pitch = command->yaw_rate = 0.0f;
    }
}

static cfuwb_motors_t control(cfuwb_airframe_t *airframe, vec3 rate)
{
    const cfuwb_firmware_state_t *state = &airframe->firmware.state;
    const cfuwb_belief_t belief = {state->position, state->velocity, state->attitude, rate};
    cfuwb_pid_t *pid = &airframe->pid;
    take_command(airframe);
    const cfuwb_motors_t motors = cfuwb_pid_control(pid, &airframe->command, &belief, DT);
    airframe->aim = v3(pid->aim.x, -pid->aim.y, pid->aim.z);
    for (int i = 0; i < 4; i++) {
        airframe->firmware.services.motors[i] =
            (uint16_t)lesser(motors.thrust[i] * COUNTS, 65535.0f);
    }
    return motors;
}

void cfuwb_airframe_advance(cfuwb_airframe_t *airframe, const cfuwb_imu_t *imu,
                            const cfuwb_flow_deck_t *deck, int milliseconds)
{
    for (int k = 0; k < milliseconds; k++) {
        const cfuwb_imu_sample_t raw = cfuwb_imu_read(imu, &airframe->body, ++airframe->clock);
        const cfuwb_imu_sample_t filtered = cfuwb_imu_filter(&airframe->filter, raw);
        if (airframe->clock % CFUWB_DECK_PERIOD == 0) {
            look_down(airframe, deck);
        }
        if (airframe->clock % BAROMETER_PERIOD == 0) {
            airframe->above_sea =
                ELEVATION + cfuwb_imu_height(imu, &airframe->body, airframe->clock);
            cfuwb_firmware_barometer(&airframe->firmware, airframe->above_sea);
        }
        estimate(airframe, airframe->low_pass ? filtered : raw);
        airframe->body.floor = cfuwb_furniture_top(deck, airframe->body.position, airframe->floor);
        cfuwb_quadrotor_step(&airframe->body, control(airframe, filtered.gyro), DT);
    }
}
