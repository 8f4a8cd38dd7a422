#include "fleet.h"

#include <math.h>
#include <stdlib.h>

#include "../../filter/rotation.h"
#include "board.h"
#include "crew.h"
#include "uwb/network.h"

/* Boards run by themselves for up to this many ms. A core that changes boards more often spends
 * half its time on filling its caches. */
enum { LONGEST_SPAN = 10 };

typedef struct {
    cfuwb_member_t given;
    const cfuwb_fleet_t *fleet;
    float position[3];
    float node_position[3]; /* the same, as the others see it throughout a span */
    float floor;            /* m, where no furniture stands */
    network_t two_way;      /* its own copy of the nodes, which serve each deck in private */
    board_t board;
} member_t;

struct cfuwb_fleet {
    network_t tdoa;
    crew_t *crew;
    ps_t now, until; /* of the span */
    bool moves;      /* whether the members move their own bodies in it */
    int member_count;
    member_t members[];
};

static void run_span(void *job);

static void add_member(cfuwb_fleet_t *fleet, const cfuwb_unicorn_t *unicorn, cfuwb_member_t given)
{
    member_t *member = &fleet->members[fleet->member_count++];
    board_t *board = &member->board;
    member->given = given;
    member->fleet = fleet;
    member->floor = given.body->floor;
    board->view = (view_t){given.flow_deck, given.body};
    board->port = given.port;
    board->unicorn = unicorn;
    board->station =
        air_new_station(&fleet->tdoa.air, member->position, given.node, &given.port->deck);
    board_switch_off(board);
    if (given.node >= 0 && given.node < fleet->tdoa.node_count) {
        fleet->tdoa.nodes[given.node].carried = true;
        fleet->tdoa.nodes[given.node].station.position = member->node_position;
    }
}

cfuwb_fleet_t *cfuwb_fleet_new(const cfuwb_unicorn_t *unicorn, const cfuwb_member_t *members,
                               int member_count, const cfuwb_node_port_t *nodes, int node_count,
                               double reach, uint64_t seed, int threads)
{
    if (member_count > CFUWB_MOST_BOARDS || node_count > CFUWB_MOST_NODES ||
        members[member_count - 1].node >= CFUWB_MOST_NODES) {
        return NULL;
    }
    cfuwb_fleet_t *fleet = calloc(1, sizeof *fleet + (size_t)member_count * sizeof(member_t));
    if (!fleet || !(fleet->crew = crew_new(threads, run_span))) {
        free(fleet);
        return NULL;
    }
    network_t *network = &fleet->tdoa;
    network->air.reach = reach;
    network->air.chance = seed;
    network->node_count = node_count;
    for (int i = 0; i < node_count; i++) {
        network->nodes[i].station = air_new_station(&network->air, nodes[i].position, i, NULL);
        network->nodes[i].port = &nodes[i];
    }
    for (int i = 0; i < member_count; i++) {
        add_member(fleet, unicorn, members[i]);
    }
    for (int i = 0; i < member_count; i++) {
        fleet->members[i].two_way = *network;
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

/* Through the millisecond that starts at `now`. */
static void move(member_t *member, ps_t now)
{
    const uint32_t ms = (uint32_t)(now / MILLISECONDS(1) + 1);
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

/* It changes nothing but the member, so any thread may run it. */
static void run_span(void *job)
{
    member_t *member = job;
    const cfuwb_fleet_t *fleet = member->fleet;
    board_t *board = &member->board;
    const bool in_private =
        board->dw1000.air == &member->two_way.air && !board->timeline.stop.cause;
    for (ps_t now = fleet->now; now < fleet->until; now += NETWORK_PERIOD) {
        if (fleet->moves && now % MILLISECONDS(1) == 0) {
            move(member, now);
        }
        if (in_private) {
            network_act(&member->two_way, CFUWB_LOCO_TWO_WAY, now);
        }
        board_run(board, now + NETWORK_PERIOD);
        if (in_private) {
            dw1000_publish(&board->dw1000);
        }
    }
}

/* The shared air stands still in a span. What the decks send joins it afterwards, in their order.
 */
static void share_span(cfuwb_fleet_t *fleet, cfuwb_loco_mode_t mode, ps_t until)
{
    member_t *const end = fleet->members + fleet->member_count;
    void *running[MOST_JOBS];
    int count = 0;
    const ps_t period = mode == CFUWB_LOCO_TWO_WAY ? until - fleet->now : NETWORK_PERIOD;
    for (ps_t now = fleet->now; now < until; now += period) {
        network_act(&fleet->tdoa, mode, now);
    }
    fleet->until = until;
    for (member_t *member = fleet->members; member < end; member++) {
        put_axes(member->node_position, member->given.body->position, 1.0f);
        member->board.dw1000.air =
            mode == CFUWB_LOCO_TWO_WAY ? &member->two_way.air : &fleet->tdoa.air;
        if (member->board.timeline.stop.cause) {
            run_span(member);
        } else {
            running[count++] = member;
        }
    }
    crew_run(fleet->crew, running, count);
    for (member_t *member = fleet->members; member < end; member++) {
        dw1000_publish(&member->board.dw1000);
    }
    fleet->now = until;
}

void cfuwb_fleet_advance(cfuwb_fleet_t *fleet, cfuwb_loco_mode_t mode, int milliseconds)
{
    for (const ps_t end = fleet->now + MILLISECONDS(milliseconds); fleet->now < end;) {
        /* Decks that speak on the shared air, as in hybrid mode, must hear each other in time. */
        fleet->moves = mode == CFUWB_LOCO_TWO_WAY || !air_holds_decks_frame(&fleet->tdoa.air);
        if (fleet->moves) {
            const ps_t longest = fleet->now + MILLISECONDS(LONGEST_SPAN);
            share_span(fleet, mode, longest < end ? longest : end);
            continue;
        }
        for (int i = 0; i < fleet->member_count; i++) {
            move(&fleet->members[i], fleet->now);
        }
        for (const ps_t until = fleet->now + MILLISECONDS(1); fleet->now < until;) {
            share_span(fleet, mode, fleet->now + NETWORK_PERIOD);
        }
    }
}
