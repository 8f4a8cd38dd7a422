#pragma once

#include <stdint.h>

int powerDistributionMotorType(uint32_t motor);
uint32_t powerDistributionGetIdleThrust(void);
