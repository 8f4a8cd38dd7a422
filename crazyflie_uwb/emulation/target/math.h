/* All of libm that the module may use. A cross compiler need not come with a C library. */
#pragma once

float sqrtf(float x);
float fabsf(float x);
