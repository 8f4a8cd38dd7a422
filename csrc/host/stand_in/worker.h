#pragma once

int workerSchedule(void (*job)(void *), void *argument);
