/* firmware_patch/configuration.h tells the firmware's age by whether it has this file. */
