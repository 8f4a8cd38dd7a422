#pragma once

#include <stdbool.h>

bool crtpCommanderHighLevelIsStopped(void);
int crtpCommanderHighLevelStop(void);
