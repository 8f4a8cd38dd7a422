/* The portable core: C99, single precision, caller-owned structs, no heap and no globals.
 * Build it with -ffp-contract=off, and every IEEE 754 machine computes the same bits. */
#ifndef CFUWB_H
#define CFUWB_H

#include "estimator/estimator.h"
#include "filter/geometry.h"
#include "filter/rotation.h"

#endif
