#pragma once

/* Ticks to milliseconds, at the firmware's 1 kHz. */
#define T2M(ticks) (ticks)
