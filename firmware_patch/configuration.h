/* Stops a build whose image would not run this module. Such a build otherwise succeeds. */
#pragma once

#include "autoconf.h"

#if !defined(CONFIG_ESTIMATOR_OOT)
#error "The image would never call the crazyflie-uwb estimator, because oot-config was not used. \
Remove the line that sets OOT_CONFIG from your Makefile, and run make in firmware_patch/ again."
#elif defined(CONFIG_ESTIMATOR_KALMAN) || defined(CONFIG_ESTIMATOR_UKF) || \
    defined(CONFIG_ESTIMATOR_COMPLEMENTARY)
#error "Another default estimator would run in place of the crazyflie-uwb estimator. \
Set the default estimator to auto-select, or delete firmware_patch/build/, and run make again."
#elif !defined(CONFIG_ESTIMATOR_KALMAN_ENABLE)
#error "The crazyflie-uwb estimator needs the stock Kalman filter beside it. \
Put CONFIG_ESTIMATOR_KALMAN_ENABLE=y back into oot-config, and run make again."
#elif !__has_include("kalman_core_params_defaults.h") /* which came with 2025.12 */
#error "This firmware is older than 2025.12, and would choose a stock estimator in place of \
the crazyflie-uwb one. Check out a later release of crazyflie-firmware, and run make again."
#endif
