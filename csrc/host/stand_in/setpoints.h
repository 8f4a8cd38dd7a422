/* The firmware's commander, as a virtual vehicle sees it. */
#ifndef CFUWB_HOST_SETPOINTS_H
#define CFUWB_HOST_SETPOINTS_H

#include "../world/control.h"
#include "services.h"

/* Dropped if a higher priority is in force. One over 1 stops the high-level commander. */
void cfuwb_commander_give(cfuwb_commander_t *commander, const cfuwb_command_t *command,
                          unsigned priority, uint32_t now);

/* The one in force, which may be the failsafe's. */
void cfuwb_commander_read(const cfuwb_commander_t *commander, cfuwb_command_t *command);

#endif
