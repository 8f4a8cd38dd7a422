"""Setpoints: the streamed ones as commands in SI units, and the high-level commander's packets."""

import math
from collections.abc import Callable
from math import radians
from typing import NamedTuple

from crazyflie_uwb.core.commands import POSITION, VELOCITY, Command
from crazyflie_uwb.virtual.crtp import expand_quaternion


def tilted(roll: float, pitch: float, yaw_rate: float) -> Command:
    """From degrees, and from the firmware's pitch, which is positive nose up."""
    return Command(
        turning=VELOCITY, roll=radians(roll), pitch=-radians(pitch), yaw_rate=radians(yaw_rate)
    )


def _manual(roll: float, pitch: float, yaw_rate: float, thrust: float, rates: bool) -> Command:
    level = tilted(0, 0, yaw_rate) if rates else tilted(roll, pitch, yaw_rate)
    return level._replace(thrust=thrust)


def _z_distance(roll: float, pitch: float, yaw_rate: float, z: float) -> Command:
    return tilted(roll, pitch, yaw_rate)._replace(vertical=POSITION, position=(0, 0, z))


def _altitude_hold(roll: float, pitch: float, yaw_rate: float, vz: float) -> Command:
    return tilted(roll, pitch, yaw_rate)._replace(vertical=VELOCITY, velocity=(0, 0, vz))


def _velocity(vx: float, vy: float, vz: float, yaw_rate: float) -> Command:
    return Command(VELOCITY, VELOCITY, VELOCITY, velocity=(vx, vy, vz), yaw_rate=radians(yaw_rate))


def _hover(vx: float, vy: float, yaw_rate: float, z: float) -> Command:
    sliding = _velocity(vx, vy, 0, yaw_rate)
    return sliding._replace(vertical=POSITION, position=(0, 0, z), body_frame=True)


def _position(x: float, y: float, z: float, yaw: float) -> Command:
    return Command(POSITION, POSITION, POSITION, position=(x, y, z), yaw=radians(yaw))


def _full_state(*values: int) -> Command:
    px, py, pz, vx, vy, vz, ax, ay, az = (value / 1000 for value in values[:9])
    w, x, y, z = expand_quaternion(values[9])
    yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    motion = (px, py, pz), (vx, vy, vz), (ax, ay, az)
    return Command(POSITION, POSITION, POSITION, False, *motion, yaw=yaw, full_state=True)


def rpyt(roll: float, pitch: float, yaw_rate: float, thrust: int, hold_height: bool) -> Command:
    """Port 3, whose yaw rate is clockwise."""
    if hold_height:
        return _altitude_hold(roll, pitch, -yaw_rate, thrust / 32767 - 1)
    return _manual(roll, pitch, -yaw_rate, 0 if thrust < 1000 else min(thrust, 60_000), False)


class Form(NamedTuple):
    kind: str
    layout: str
    command: Callable[..., Command]
    clockwise: bool = False  # the older forms' yaw rate


RPYT_LAYOUT = "<3fH"
FORMS = {
    0: Form("stop", "", Command),
    1: Form("velocity", "<4f", _velocity, clockwise=True),
    2: Form("zdistance", "<4f", _z_distance, clockwise=True),
    4: Form("althold", "<4f", _altitude_hold),
    5: Form("hover", "<4f", _hover, clockwise=True),
    6: Form("full_state", "<9hI3h", _full_state),
    7: Form("position", "<4f", _position),
    8: Form("velocity", "<4f", _velocity),
    9: Form("zdistance", "<4f", _z_distance),
    10: Form("hover", "<4f", _hover),
    11: Form("manual", "<3fH?", _manual),
}


class Flight(NamedTuple):
    kind: str
    layout: str  # which starts with a group mask


FLIGHTS = {
    1: Flight("takeoff", "<B2f"),
    2: Flight("land", "<B2f"),
    3: Flight("hl_stop", "B"),
    4: Flight("go_to", "<B?5f"),
    5: Flight("trajectory", "<B??Bf"),
    7: Flight("takeoff", "<B2f?f"),
    8: Flight("land", "<B2f?f"),
    9: Flight("takeoff", "<Bf?f?f"),
    10: Flight("land", "<Bf?f?f"),
    11: Flight("spiral", "<B??5f"),
    12: Flight("go_to", "<B??5f"),
    13: Flight("trajectory", "<B???Bf"),
}
