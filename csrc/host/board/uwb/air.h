/* The air that the nodes and the decks share: their clocks, the frames between them, and when each
 * arrives. Frames that overlap are lost to all. */
#ifndef CFUWB_BOARD_AIR_H
#define CFUWB_BOARD_AIR_H

#include "../bytes.h"
#include "../timeline.h"
#include "site.h"

enum { STAMP_SIZE = 5, FRAME_CRC = 2, LONGEST_FRAME = 127 - FRAME_CRC, FRAMES_KEPT = 64 };

#define TICKS_PER_SECOND (499.2e6 * 128)
#define METRES_PER_TICK (299792458.0 / TICKS_PER_SECOND)
/* m. Raw stamps make every flight seem this much longer, and the firmware takes it off. */
#define ANTENNA_DELAY 154.6
#define PREAMBLE_TIME MICROSECONDS(138)

/* A node or a deck. */
typedef struct {
    const float *position;
    double rate;             /* of its clock, in ticks a picosecond */
    uint64_t start;          /* its clock at time 0 */
    int node;                /* a node's number, or a deck's as in cfuwb_member_t */
    cfuwb_deck_port_t *deck; /* NULL for a node */
} station_t;

typedef struct {
    const station_t *sender; /* NULL in an empty place */
    ps_t marker;             /* the end of the preamble, which is the moment that is stamped */
    bool lost, heard_by_nodes;
    uint32_t size;
    uint8_t bytes[LONGEST_FRAME];
} frame_t;

typedef struct {
    bool shared;  /* if not, one deck has it to itself, and no frames collide */
    double reach; /* m */
    frame_t frames[FRAMES_KEPT];
    uint32_t sent;
    uint64_t chance; /* the state of its random numbers */
} air_t;

/* From 0 to 1. */
double air_random(air_t *air);

/* With a clock that starts anywhere, and is up to 5 ppm off. */
station_t air_new_station(air_t *air, const float *position, int node, cfuwb_deck_port_t *deck);

/* 40 bits. */
uint64_t station_stamp(const station_t *station, ps_t time);

/* The first time from `earliest` on at which its clock shows `stamp`. */
ps_t station_time_of(const station_t *station, uint64_t stamp, ps_t earliest);

/* Ticks, antenna delay included, and with no error. */
double station_flight(const station_t *from, const station_t *to);

ps_t frame_end(const frame_t *frame);

void air_send(air_t *air, const frame_t *frame);

/* Takes back what a station has not finished sending. */
void air_withdraw(air_t *air, const station_t *sender, ps_t now);

bool air_holds_decks_frame(const air_t *air);

bool air_carries(const air_t *air, const frame_t *frame, const station_t *to);

/* The first frame that reaches a receiver which was turned on at `since`, or NULL. */
const frame_t *air_next_frame(const air_t *air, const station_t *to, ps_t since);

/* The receiver's raw stamp, for a frame that the air carries to it. */
uint64_t air_arrival(const frame_t *frame, const station_t *to);

#endif
