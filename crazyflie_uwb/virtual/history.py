"""What a vehicle has been sent, for tests to look at. It is the same whatever firmware runs."""

import struct
from collections import deque
from contextlib import suppress
from typing import Any, NamedTuple

from crazyflie_uwb.virtual.crtp import Port, split
from crazyflie_uwb.virtual.poses import external_poses
from crazyflie_uwb.virtual.setpoints import FLIGHTS, FORMS, RPYT_LAYOUT

KEPT = 10_000


class Received(NamedTuple):
    time: float  # s on the world's clock
    kind: str
    values: tuple[Any, ...]


class History:
    def __init__(self) -> None:
        self.setpoints: deque[Received] = deque(maxlen=KEPT)
        self.external: deque[Received] = deque(maxlen=KEPT)
        self.app_packets: deque[Received] = deque(maxlen=KEPT)
        self.parameter_writes = 0

    def note(self, time: float, packet: bytes) -> None:
        """A malformed packet is passed over."""
        port, channel, data = packet[0] >> 4, packet[0] & 3, packet[1:]
        with suppress(struct.error):
            if port == Port.PARAMETERS:
                self.parameter_writes += channel == 2 or (channel == 3 and data[:1] == b"\0")
            elif port == Port.LOCALIZATION:
                for pose in external_poses(channel, data):
                    kind = "position" if len(pose) == 3 else "pose"
                    self.external.append(Received(time, kind, pose))
            elif port == Port.PLATFORM and channel == 2:
                self.app_packets.append(Received(time, "app", (data,)))
            elif setpoint := _setpoint(port, channel, data):
                self.setpoints.append(Received(time, *setpoint))


def _setpoint(port: int, channel: int, data: bytes) -> tuple[str, tuple[Any, ...]] | None:
    if (port, channel) == (Port.ATTITUDE_SETPOINT, 0):
        return "rpyt", struct.unpack(RPYT_LAYOUT, data)
    command, rest = split(data)
    if (port, channel, command) == (Port.SETPOINT, 1, 0):
        return "notify_stop", struct.unpack("<I", rest)
    if (port, channel) == (Port.SETPOINT, 0) and (form := FORMS.get(command)):
        return form.kind, struct.unpack(form.layout, rest)
    if port == Port.HIGH_LEVEL and (flight := FLIGHTS.get(command)):
        return flight.kind, struct.unpack(flight.layout, rest)[1:]
    return None
