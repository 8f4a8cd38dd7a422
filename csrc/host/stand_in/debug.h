#pragma once

#define DEBUG_PRINT printToConsole

void printToConsole(const char *format, ...);
