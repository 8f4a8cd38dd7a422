/* The firmware's configuration, as firmware_patch/oot-config makes it. */
#pragma once

#define CONFIG_ESTIMATOR_OOT 1
#define CONFIG_ESTIMATOR_KALMAN_ENABLE 1
