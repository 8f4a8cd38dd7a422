#include "fleet.h"

#include <math.h>
#include <stdlib.h>

#include "../../filter/rotation.h"
#include "board.h"
#include "crew.h"
#include "uwb/network.h"

typedef struct {
    cfuwb_member_t given;
    float position[3];
    float floor; /* m, where no furniture stands */
    const ps_t *until;
    board_t board;
} member_t;

struct cfuwb_fleet {
    network_t network;
    crew_t *crew;
    uint32_t ms;
    ps_t now;
    int member_count;
    member_t members[];
};

static void run_board(void *job)
{
    member_t *member = job;
    board_run(&member->board, *member->until);
}

cfuwb_fleet_t *cfuwb_fleet_new(const cfuwb_unicorn_t *unicorn, const cfuwb_member_t *members,
                               int member_count, cfuwb_node_port_t *nodes, int node_count,
                               double reach, uint64_t seed, int threads)
{
    if (member_count > CFUWB_MOST_BOARDS || node_count > CFUWB_MOST_NODES ||
        members[member_count - 1].node >= CFUWB_MOST_NODES) {
        return NULL;
    }
    cfuwb_fleet_t *fleet = calloc(1, sizeof *fleet + (size_t)member_count * sizeof(member_t));
    if (!fleet || !(fleet->crew = crew_new(threads, run_board))) {
        free(fleet);
        return NULL;
    }
    network_t *network = &fleet->network;
    network->air.reach = reach;
    network->air.chance = seed;
    network->node_count = node_count;
    for (int i = 0; i < node_count; i++) {
        network->nodes[i].station = air_new_station(&network->air, nodes[i].position, i, NULL);
        network->nodes[i].port = &nodes[i];
    }
    fleet->member_count = member_count;
    for (int i = 0; i < member_count; i++) {
        member_t *member = &fleet->members[i];
        board_t *board = &member->board;
        member->given = members[i];
        member->until = &fleet->now;
        member->floor = members[i].body->floor;
        board->view = (view_t){members[i].flow_deck, members[i].body};
        board->port = members[i].port;
        board->unicorn = unicorn;
        board->air = &network->air;
        board->station =
            air_new_station(board->air, member->position, members[i].node, &board->port->deck);
        board_switch_off(board);
        if (members[i].node >= 0 && members[i].node < node_count) {
            network->nodes[members[i].node].carried = true;
            network->nodes[members[i].node].station.position = member->position;
        }
    }
    return fleet;
}

void cfuwb_fleet_free(cfuwb_fleet_t *fleet)
{
    for (int i = 0; i < fleet->member_count; i++) {
        cpu_close(&fleet->members[i].board.cpu);
    }
    crew_free(fleet->crew);
    free(fleet);
}

bool cfuwb_fleet_start(cfuwb_fleet_t *fleet, int member)
{
    return board_start(&fleet->members[member].board);
}

void cfuwb_fleet_switch_off(cfuwb_fleet_t *fleet, int member)
{
    board_switch_off(&fleet->members[member].board);
}

uint32_t cfuwb_fleet_register(cfuwb_fleet_t *fleet, int member, int number)
{
    const cpu_t *cpu = &fleet->members[member].board.cpu;
    return cpu->core.engine ? probe_get(&cpu->probe, number) : 0;
}

void cfuwb_fleet_set_register(cfuwb_fleet_t *fleet, int member, int number, uint32_t value)
{
    const cpu_t *cpu = &fleet->members[member].board.cpu;
    if (cpu->core.engine) {
        probe_set(&cpu->probe, number, value);
    }
}

/* Pa, in air of 25 degrees that has 1000 mbar at the world's z = 0. */
static float pressure_at(float height)
{
    return 1e5f * expf(-fmaxf(-2000.0f, fminf(height, 2e4f)) / 8753.0f);
}

static void put_axes(float axes[3], cfuwb_vec3_t vector, float scale)
{
    axes[0] = vector.x * scale;
    axes[1] = vector.y * scale;
    axes[2] = vector.z * scale;
}

static void move(member_t *member, uint32_t ms)
{
    board_t *board = &member->board;
    cfuwb_quadrotor_t *body = member->given.body;
    cfuwb_motors_t motors;
    for (int i = 0; i < 4; i++) {
        const float volts = board_duty(board, i) * board->port->nrf51.battery;
        motors.thrust[i] = cfuwb_quadrotor_thrust(body, volts);
    }
    body->floor = cfuwb_furniture_top(member->given.flow_deck, body->position, member->floor);
    cfuwb_quadrotor_step(body, motors, 0.001f);
    const cfuwb_imu_sample_t sample = cfuwb_imu_read(member->given.imu, body, ms);
    board->motion.pressure = pressure_at(cfuwb_imu_height(member->given.imu, body, ms));
    put_axes(board->motion.accel, sample.accel, 1.0f / CFUWB_GRAVITY);
    put_axes(board->motion.gyro, sample.gyro, 180.0f / CFUWB_PI);
    put_axes(member->position, body->position, 1.0f);
}

/* Within a slice the boards only read the air. What they send joins it afterwards, in their order.
 */
static void run_slice(cfuwb_fleet_t *fleet, cfuwb_loco_mode_t mode)
{
    member_t *const end = fleet->members + fleet->member_count;
    void *running[MOST_JOBS];
    int count = 0;
    network_act(&fleet->network, mode, fleet->now);
    fleet->now += NETWORK_PERIOD;
    for (member_t *member = fleet->members; member < end; member++) {
        if (member->board.timeline.stop.cause) {
            run_board(member);
        } else {
            running[count++] = member;
        }
    }
    crew_run(fleet->crew, running, count);
    for (member_t *member = fleet->members; member < end; member++) {
        dw1000_publish(&member->board.dw1000);
    }
}

void cfuwb_fleet_advance(cfuwb_fleet_t *fleet, cfuwb_loco_mode_t mode, int milliseconds)
{
    member_t *const end = fleet->members + fleet->member_count;
    for (int k = 0; k < milliseconds; k++) {
        fleet->ms++;
        for (member_t *member = fleet->members; member < end; member++) {
            move(member, fleet->ms);
        }
        for (const ps_t until = fleet->now + MILLISECONDS(1); fleet->now < until;) {
            run_slice(fleet, mode);
        }
    }
}
