"""Which setpoint counts: a streamed one outranks the high-level commander until it is released."""

import struct
from collections.abc import Mapping

from crazyflie_uwb.core.airframe import Command
from crazyflie_uwb.virtual.crtp import flyable, split
from crazyflie_uwb.virtual.imitation.high_level import HighLevel
from crazyflie_uwb.virtual.setpoints import FORMS, RPYT_LAYOUT, rpyt


class Commander:
    def __init__(self, high_level: HighLevel, settings: Mapping[str, float]) -> None:
        self.command = Command()
        self.given_at = 0  # ms
        self.streaming = False
        self._high_level, self._settings = high_level, settings
        self._thrust_unlocked = False

    def handle_attitude(self, channel: int, data: bytes, now: int) -> None:
        if channel != 0:
            return
        *angles, thrust = struct.unpack(RPYT_LAYOUT, data)
        # So that a throttle left open does not start the motors.
        self._thrust_unlocked |= thrust == 0
        if flyable(angles):
            roll, pitch, yaw_rate = angles
            hold_height = bool(self._settings["flightmode.althold"])
            self._stream(
                rpyt(roll, pitch, yaw_rate, thrust * self._thrust_unlocked, hold_height), now
            )

    def handle(self, channel: int, data: bytes, now: int) -> None:
        kind, rest = split(data)
        if channel == 1 and kind == 0 and len(rest) == 4:  # the stream's end
            self.streaming = False
        elif channel == 0 and (form := FORMS.get(kind)):
            values = struct.unpack(form.layout, rest)
            if flyable(value for value in values if isinstance(value, float)):
                command = form.command(*values)
                turned = command._replace(yaw_rate=-command.yaw_rate)
                self._stream(turned if form.clockwise else command, now)

    def _stream(self, command: Command, now: int) -> None:
        self.command, self.given_at, self.streaming = command, now, True
        self._high_level.stop()

    def update(self, now: int, can_fly: bool) -> None:
        planned = self._high_level.update(now, can_fly)
        if can_fly and not self.streaming:
            self.command, self.given_at = planned, now
