/* Emulated Crazyflies in one room. Each board drives a body of csrc/host/world, and all of them
 * keep step with the Loco nodes. */
#ifndef CFUWB_BOARD_FLEET_H
#define CFUWB_BOARD_FLEET_H

#include "../world/flow_deck.h"
#include "../world/imu.h"
#include "ports.h"
#include "processor/unicorn.h"

typedef struct cfuwb_fleet cfuwb_fleet_t;

typedef struct {
    cfuwb_board_port_t *port;
    cfuwb_quadrotor_t *body;
    const cfuwb_imu_t *imu;
    const cfuwb_flow_deck_t *flow_deck;
    /* -1 for the first vehicle. The others go on from the fixed nodes' numbers, and each carries
     * the node of its number, if there is one. */
    int node;
} cfuwb_member_t;

/* Everything that is pointed to must outlast the fleet. The boards start switched off. A radio
 * reaches `reach` metres. No bit depends on the number of threads. NULL if memory is short, or a
 * count is over its limit. */
cfuwb_fleet_t *cfuwb_fleet_new(const cfuwb_unicorn_t *unicorn, const cfuwb_member_t *members,
                               int member_count, const cfuwb_node_port_t *nodes, int node_count,
                               double reach, uint64_t seed, int threads);
void cfuwb_fleet_free(cfuwb_fleet_t *fleet);

/* Starts the firmware that is in a member's flash. False if Unicorn refuses. */
bool cfuwb_fleet_start(cfuwb_fleet_t *fleet, int member);
void cfuwb_fleet_switch_off(cfuwb_fleet_t *fleet, int member);

/* Numbered as in debug_port.h. A board that is switched off has only zeros. */
uint32_t cfuwb_fleet_register(cfuwb_fleet_t *fleet, int member, int number);
void cfuwb_fleet_set_register(cfuwb_fleet_t *fleet, int member, int number, uint32_t value);

void cfuwb_fleet_advance(cfuwb_fleet_t *fleet, cfuwb_loco_mode_t mode, int milliseconds);

#endif
