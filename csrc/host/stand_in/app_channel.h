#pragma once

#include <stddef.h>

enum { APPCHANNEL_MTU = 30 };

size_t appchannelReceiveDataPacket(void *buffer, size_t capacity, int wait_ms);
