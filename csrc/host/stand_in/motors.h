#pragma once

#include <stdint.h>

enum { NBR_OF_MOTORS = 4 };

uint16_t motorsGetRatio(uint32_t motor);
