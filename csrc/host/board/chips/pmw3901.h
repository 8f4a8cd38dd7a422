/* The Flow deck's camera. It counts how far the ground has drifted since it was last read. */
#ifndef CFUWB_BOARD_PMW3901_H
#define CFUWB_BOARD_PMW3901_H

#include "../peripherals/spi.h"
#include "motion.h"

enum { PMW3901_BURST = 12 };

typedef struct {
    const view_t *view;
    const timeline_t *timeline;
    ps_t read_at;
    uint32_t turn;
    uint8_t answer[PMW3901_BURST];
    uint32_t exchanged; /* bytes since it was selected */
} pmw3901_t;

void pmw3901_init(pmw3901_t *chip, spi_t *bus, pin_t select, const view_t *view);

#endif
