/* The rows of tuning.def, as constants. For the estimator's own sources alone. */
#ifndef CFUWB_TUNING_H
#define CFUWB_TUNING_H

#define CFUWB_TUNING(name, value, ...) static const float name = value;
#include "tuning.def"
#undef CFUWB_TUNING

#endif
