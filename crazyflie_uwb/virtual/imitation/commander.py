"""Which setpoint counts: a streamed one outranks the high-level commander until it is released.

The setpoint in force and its priority are kept beside the module, whose failsafe writes them too.
"""

import struct
from collections.abc import Mapping

from crazyflie_uwb.core.airframe import Airframe
from crazyflie_uwb.core.commands import FREE, PLANNED, STREAMED, Command
from crazyflie_uwb.virtual.crtp import flyable, split
from crazyflie_uwb.virtual.imitation.high_level import HighLevel
from crazyflie_uwb.virtual.setpoints import FORMS, RPYT_LAYOUT, rpyt


class Commander:
    def __init__(
        self, airframe: Airframe, high_level: HighLevel, settings: Mapping[str, float]
    ) -> None:
        self._airframe, self._shared = airframe, airframe.native.firmware.services.commander
        self._high_level, self._settings = high_level, settings
        self._thrust_unlocked = False
        self.wants_motors = False  # by the last streamed setpoint

    @property
    def age(self) -> int:
        """Of the setpoint in force, in ms."""
        return int(self._airframe.native.clock - self._shared.setpoint[0]) % 2**32

    def handle_attitude(self, channel: int, data: bytes) -> None:
        if channel != 0:
            return
        *angles, thrust = struct.unpack(RPYT_LAYOUT, data)
        # So that a throttle left open does not start the motors.
        self._thrust_unlocked |= thrust == 0
        if flyable(angles):
            roll, pitch, yaw_rate = angles
            hold_height = bool(self._settings["flightmode.althold"])
            self._stream(rpyt(roll, pitch, yaw_rate, thrust * self._thrust_unlocked, hold_height))

    def handle(self, channel: int, data: bytes) -> None:
        kind, rest = split(data)
        if channel == 1 and kind == 0 and len(rest) == 4:  # the stream's end
            self.relax()
        elif channel == 0 and (form := FORMS.get(kind)):
            values = struct.unpack(form.layout, rest)
            if flyable(value for value in values if isinstance(value, float)):
                command = form.command(*values)
                turned = command._replace(yaw_rate=-command.yaw_rate)
                self._stream(turned if form.clockwise else command)

    def relax(self) -> None:
        self._shared.priority = PLANNED

    def _stream(self, command: Command) -> None:
        self._give(command, STREAMED)
        self.wants_motors = command.vertical != FREE or command.thrust > 0

    def update(self, now: int, can_fly: bool) -> None:
        planned = self._high_level.update(now, can_fly)
        if can_fly:
            self._give(planned, PLANNED)

    def _give(self, command: Command, priority: int) -> None:
        self._airframe.firmware.command(command, priority, self._airframe.native.clock)
