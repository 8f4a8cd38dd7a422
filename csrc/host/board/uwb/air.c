#include "air.h"

#include <math.h>
#include <stddef.h>

#define STAMP_MASK ((1ull << 8 * STAMP_SIZE) - 1)
/* At 6.8 Mbit/s, with the bits that correct errors. */
#define HEADER_TIME MICROSECONDS(22)
#define BYTE_TIME (MICROSECONDS(1175) / 1000)

static const double MOST_CLOCK_ERROR = 5e-6;

double air_random(air_t *air)
{
    air->chance = air->chance * 6364136223846793005u + 1442695040888963407u;
    return (double)(air->chance >> 11) / (double)(1ull << 53);
}

station_t air_new_station(air_t *air, const float *position, int node, cfuwb_deck_port_t *deck)
{
    const double rate =
        TICKS_PER_SECOND * 1e-12 * (1 + MOST_CLOCK_ERROR * (2 * air_random(air) - 1));
    return (station_t){position, rate, (uint64_t)(air_random(air) * (double)STAMP_MASK), node,
                       deck};
}

static uint64_t stamp_after(const station_t *station, ps_t time, double ticks)
{
    return (station->start + (uint64_t)llround((double)time * station->rate + ticks)) & STAMP_MASK;
}

uint64_t station_stamp(const station_t *station, ps_t time)
{
    return stamp_after(station, time, 0);
}

ps_t station_time_of(const station_t *station, uint64_t stamp, ps_t earliest)
{
    const double passed = round((double)earliest * station->rate);
    const uint64_t ahead = (stamp - station_stamp(station, earliest)) & STAMP_MASK;
    const ps_t time = (ps_t)llround((passed + (double)ahead) / station->rate);
    return time > earliest ? time : earliest;
}

static double distance(const station_t *a, const station_t *b)
{
    double squares = 0;
    for (int axis = 0; axis < 3; axis++) {
        const double apart = (double)a->position[axis] - (double)b->position[axis];
        squares += apart * apart;
    }
    return sqrt(squares);
}

double station_flight(const station_t *from, const station_t *to)
{
    return (distance(from, to) + ANTENNA_DELAY) / METRES_PER_TICK;
}

/* The same both ways. Of two decks, the earlier vehicle's has the error for the later's node. */
static double error_between(const station_t *a, const station_t *b)
{
    if (!a->deck && !b->deck) {
        return 0;
    }
    if ((a->deck && a->deck->deaf) || (b->deck && b->deck->deaf)) {
        return (double)NAN;
    }
    const bool a_has_it = a->deck && (!b->deck || a->node < b->node);
    return (double)(a_has_it ? a->deck->errors[b->node] : b->deck->errors[a->node]);
}

ps_t frame_end(const frame_t *frame)
{
    return frame->marker + HEADER_TIME + (frame->size + FRAME_CRC) * BYTE_TIME;
}

static bool overlap(const frame_t *a, const frame_t *b)
{
    return a->marker < frame_end(b) + PREAMBLE_TIME && b->marker < frame_end(a) + PREAMBLE_TIME;
}

static bool is_mute(const station_t *station) { return station->deck && station->deck->deaf; }

void air_send(air_t *air, const frame_t *frame)
{
    if (is_mute(frame->sender)) {
        return;
    }
    frame_t *kept = &air->frames[air->sent++ % FRAMES_KEPT];
    *kept = *frame;
    for (frame_t *other = air->frames; air->shared && other < air->frames + FRAMES_KEPT; other++) {
        if (other != kept && other->sender && overlap(other, kept) &&
            distance(other->sender, kept->sender) <= air->reach) {
            other->lost = kept->lost = true;
        }
    }
}

void air_withdraw(air_t *air, const station_t *sender, ps_t now)
{
    for (frame_t *frame = air->frames; frame < air->frames + FRAMES_KEPT; frame++) {
        if (frame->sender == sender && frame_end(frame) > now) {
            frame->sender = NULL;
        }
    }
}

bool air_holds_decks_frame(const air_t *air)
{
    for (const frame_t *frame = air->frames; frame < air->frames + FRAMES_KEPT; frame++) {
        if (frame->sender && frame->sender->deck) {
            return true;
        }
    }
    return false;
}

bool air_carries(const air_t *air, const frame_t *frame, const station_t *to)
{
    const station_t *from = frame->sender;
    if (!from || frame->lost || from->node == to->node) {
        return false;
    }
    return (air->shared || from->deck || to->deck) && distance(from, to) <= air->reach &&
           !isnan(error_between(from, to));
}

const frame_t *air_next_frame(const air_t *air, const station_t *to, ps_t since)
{
    const frame_t *first = NULL;
    for (const frame_t *frame = air->frames; frame < air->frames + FRAMES_KEPT; frame++) {
        /* Half of the preamble is enough to lock on. */
        if (frame->marker >= since + PREAMBLE_TIME / 2 &&
            (!first || frame->marker < first->marker) && air_carries(air, frame, to)) {
            first = frame;
        }
    }
    return first;
}

uint64_t air_arrival(const frame_t *frame, const station_t *to)
{
    const double error = error_between(frame->sender, to) / METRES_PER_TICK;
    return stamp_after(to, frame->marker, station_flight(frame->sender, to) + error);
}
