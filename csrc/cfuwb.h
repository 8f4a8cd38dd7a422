/* The portable core: C99, single precision, caller-owned structs, no heap and no globals.
 * Build it with -ffp-contract=off, and every IEEE 754 machine computes the same bits. */
#ifndef CFUWB_H
#define CFUWB_H

#include "estimator.h"
#include "geometry.h"
#include "rotation.h"

#endif
