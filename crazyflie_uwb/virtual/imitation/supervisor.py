"""Arming, the commander's watchdog and the emergency stop. Times are in ms."""

import math
import struct
from collections.abc import Mapping
from enum import Enum, auto

from crazyflie_uwb.core.airframe import Passage
from crazyflie_uwb.virtual.crtp import split

LEVEL_OUT_AFTER, LOCK_AFTER = 500, 2000  # without a setpoint
LANDED_AFTER = 2000  # without thrust
KEEP_ALIVE_LASTS = 1000
ARM, RECOVER, STOP, KEEP_ALIVE = 1, 2, 3, 4
_WHOLE_STATE, _RESPONSE = 12, 0x80


class State(Enum):
    DISARMED = auto()
    READY = auto()
    FLYING = auto()
    LEVELLING = auto()
    LANDED = auto()
    LOCKED = auto()


class Supervisor:
    def __init__(self, settings: Mapping[str, float], auto_arm: bool) -> None:
        self.state = State.DISARMED
        self.armed = False
        self.high_level_bits = 0
        self._settings, self._auto_arm = settings, auto_arm
        self._now = self._entered = 0
        self._thrust_at = -math.inf
        self._stop_at = math.inf

    @property
    def can_fly(self) -> bool:
        return self.state not in (State.DISARMED, State.LOCKED)

    @property
    def flying(self) -> bool:
        return self.state in (State.FLYING, State.LEVELLING)

    @property
    def info(self) -> int:
        """The bits of `supervisor.info`. A virtual vehicle never tumbles."""
        can_arm, locked = self.state is State.DISARMED, self.state is State.LOCKED
        bits = (can_arm, self.armed, self._auto_arm, self.can_fly, self.flying, False, locked)
        return sum(bit << place for place, bit in enumerate(bits)) | self.high_level_bits << 8

    def arm(self, wanted: bool) -> bool:
        if wanted and not self.armed:
            if self.state is not State.DISARMED:
                return False
            self.state, self._entered = State.READY, self._now
        self.armed = wanted
        return True

    def obey(self, order: int, argument: bytes) -> bytes | None:
        """An order from any of the three ports that carry them, and what the reply says."""
        if order == ARM:
            return bytes([self.arm(*struct.unpack("?", argument)), self.armed])
        if argument:
            return None
        if order == STOP:
            self._stop_at = -math.inf
        elif order == KEEP_ALIVE and self._stop_at > self._now:
            self._stop_at = self._now + KEEP_ALIVE_LASTS
        return b"\1\1" if order == RECOVER else None

    def handle(self, channel: int, data: bytes) -> bytes | None:
        command, rest = split(data)
        answer = None
        if channel == 1:
            answer = self.obey(command, rest)
        elif channel == 0 and command == _WHOLE_STATE:
            answer = struct.pack("<H", self.info)
        elif channel == 0 and 0 < command < _WHOLE_STATE:
            answer = bytes([self.info >> (command - 1) & 1])
        return answer and bytes([command | _RESPONSE]) + answer

    def review(self, now: int, motors_run: bool, age: float) -> Passage:
        """`age` is that of the commander's setpoint."""
        self._now = now
        if self.can_fly and motors_run:
            self._thrust_at = now
        if (state := self._next_state(age)) is not self.state:
            self.state, self._entered = state, now
        if not self.can_fly:
            self.armed = False
            if self._auto_arm:
                self.arm(True)
            return Passage.NOTHING
        return Passage.HEIGHT if self.state is State.LEVELLING else Passage.ALL

    def _next_state(self, age: float) -> State:
        state, now = self.state, self._now
        if now >= self._stop_at or self._settings["stabilizer.stop"]:
            return State.LOCKED
        if self.flying and age > LOCK_AFTER:
            return State.LOCKED
        if state is State.LEVELLING:  # the firmware does not act on a disarm here
            return state if age > LEVEL_OUT_AFTER else State.FLYING
        if not self.can_fly:
            return state
        if not self.armed:
            return State.DISARMED
        if state is State.FLYING and age > LEVEL_OUT_AFTER:
            return State.LEVELLING
        if now - self._thrust_at < LANDED_AFTER:
            return State.FLYING
        if state is State.FLYING:
            return State.LANDED
        wait = "supervisor.prefltTimeout" if state is State.READY else "supervisor.landedTimeout"
        return State.DISARMED if now - self._entered > self._settings[wait] else state
