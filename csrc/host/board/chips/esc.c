#include "esc.h"

enum { FRAME_BITS = 16, FIRST_THROTTLE = 48, THROTTLES = 2048 };
enum { REPLY_BITS = 21, AT_REST = 0xFFF, MOST_MANTISSA = 0x1FF, POLE_PAIRS = 6 };

#define REPLY_TIME MICROSECONDS(86) /* a gap of 30, and its bits at DShot300 */
#define GIVES_UP_AFTER MILLISECONDS(250)
/* Exact in a hover. Fits of the thrust overstate the idle speed, which the firmware checks. */
static const float RPM_A_VOLT = 7400.0f;

static uint32_t nibble_sum(uint32_t bits)
{
    return (bits ^ bits >> 4 ^ bits >> 8 ^ bits >> 12) & 0xF;
}

float esc_duty(const esc_t *esc)
{
    const bool heard = alarm_now(esc->frame_ends) < esc->heard_at + GIVES_UP_AFTER;
    return heard && esc->throttle >= FIRST_THROTTLE ? (float)esc->throttle / THROTTLES : 0.0f;
}

static void finish_frame(void *self)
{
    esc_t *esc = self;
    dma_stream_t *stream = dma_find(esc->dma, esc->compare, DMA_FROM_MEMORY);
    uint32_t frame = 0, bits = 0;
    while (dma_remaining(stream)) {
        const uint32_t pulse = dma_take(esc->dma, stream);
        if (pulse) {
            frame = frame << 1 | (pulse > tim_period(esc->timer) * 9 / 16);
            bits++;
        }
    }
    const bool asks = nibble_sum(frame) == 0xF; /* by inverting the checksum */
    if (bits == FRAME_BITS && (asks || !nibble_sum(frame))) {
        esc->throttle = frame >> 5;
        esc->heard_at = alarm_now(esc->frame_ends);
        alarm_at(esc->reply_ends, asks ? esc->heard_at + REPLY_TIME : NEVER);
    }
}

/* The microseconds of an electrical turn, as three bits of shift and nine of value. */
static uint32_t coded_period(float rpm)
{
    const float period = 6e7f / (POLE_PAIRS * rpm);
    if (!(period >= 1.0f && period < (float)(MOST_MANTISSA << 7))) {
        return AT_REST;
    }
    uint32_t value = (uint32_t)period, shift = 0;
    for (; value > MOST_MANTISSA; value >>= 1) {
        shift++;
    }
    return shift << 9 | value;
}

/* The timer captures the time of each edge, and every 1 of the group code is an edge. */
static void finish_reply(void *self)
{
    static const uint8_t GROUP_CODE[16] = {0x19, 0x1B, 0x12, 0x13, 0x1D, 0x15, 0x16, 0x17,
                                           0x1A, 0x09, 0x0A, 0x0B, 0x1E, 0x0D, 0x0E, 0x0F};
    const uint32_t counts_a_bit = 224;
    esc_t *esc = self;
    const uint32_t period = coded_period(RPM_A_VOLT * esc_duty(esc) * *esc->battery);
    const uint32_t reply = period << 4 | (nibble_sum(period) ^ 0xF);
    uint32_t edges = 1;
    for (int shift = 12; shift >= 0; shift -= 4) {
        edges = edges << 5 | GROUP_CODE[reply >> shift & 0xF];
    }
    dma_stream_t *stream = dma_find(esc->dma, esc->compare, DMA_TO_MEMORY);
    for (uint32_t bit = 0; bit < REPLY_BITS && dma_remaining(stream); bit++) {
        if (edges >> (REPLY_BITS - 1 - bit) & 1) {
            dma_put(esc->dma, stream, (1 + bit) * counts_a_bit);
        }
    }
}

static void begin_frames(void *self)
{
    for (esc_t *esc = self; esc < (esc_t *)self + 4; esc++) {
        if (alarm_due(esc->frame_ends) == NEVER) {
            const ps_t bits = dma_remaining(dma_find(esc->dma, esc->compare, DMA_FROM_MEMORY));
            if (bits) {
                alarm_in(esc->frame_ends, CYCLES(2 * bits * tim_period(esc->timer)));
            }
        }
    }
}

void escs_init(esc_t escs[4], dma_t *dma, const tim_t *timer, const float *battery)
{
    static const uint32_t TIM2_CCR1 = 0x40000034, CHANNELS[4] = {2, 4, 1, 3};
    for (int i = 0; i < 4; i++) {
        escs[i] = (esc_t){dma,
                          timer,
                          TIM2_CCR1 + 4 * (CHANNELS[i] - 1),
                          battery,
                          .frame_ends = timeline_new_alarm(dma->timeline, finish_frame, &escs[i]),
                          .reply_ends = timeline_new_alarm(dma->timeline, finish_reply, &escs[i])};
    }
    dma->enabled = begin_frames;
    dma->listener = escs;
}
