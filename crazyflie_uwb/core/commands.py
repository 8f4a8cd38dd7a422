"""What a commander asks of a controller."""

from typing import NamedTuple

from crazyflie_uwb.core._native import lib

FREE: int = lib.CFUWB_AXIS_FREE
POSITION: int = lib.CFUWB_AXIS_POSITION
VELOCITY: int = lib.CFUWB_AXIS_VELOCITY
PLANNED, STREAMED = 1, 2  # priorities: of the high-level commander, and of the radio


class Command(NamedTuple):
    """cfuwb_command_t of csrc/host/world/control.h. The default stops the motors."""

    horizontal: int = FREE
    vertical: int = FREE
    turning: int = FREE
    body_frame: bool = False
    position: tuple[float, float, float] = (0, 0, 0)
    velocity: tuple[float, float, float] = (0, 0, 0)
    acceleration: tuple[float, float, float] = (0, 0, 0)
    roll: float = 0
    pitch: float = 0
    yaw: float = 0
    yaw_rate: float = 0
    thrust: float = 0
    full_state: bool = False
