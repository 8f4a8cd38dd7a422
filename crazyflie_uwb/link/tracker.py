"""Sorts one rigid body's motion-capture poses into those to believe and those to drop."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.link import clock

FRESH = 0.1  # s for which a pose counts
_FARTHEST = 1000.0  # m
_SMOOTHING = 0.1  # s, of the velocity
# How far a pose may be from the one expected, at once and after a gap.
_STEP, _ACCELERATION = 0.1, 3.0  # m, m/s²
_TURN, _TURN_RATE = 0.5, 3.0  # rad, rad/s


class Pose(NamedTuple):
    """`time` is by `clock.now`, as frames carry no time of their own."""

    time: float
    position: Floats
    attitude: Floats
    velocity: Floats


class Tracker:
    """`pose` is the last good one. `listener` gets only good ones, on the feeder's thread."""

    def __init__(self) -> None:
        self.pose: Pose | None = None
        self.listener: Callable[[Pose], None] = lambda _: None
        self._fault: str | None = None
        self._jumped_after: float | None = None
        self._given_up = False

    def trouble(self) -> str | None:
        """Why there is no fresh pose, if there is none."""
        if self.pose and clock.now() - self.pose.time < FRESH:
            return None
        return f"motion capture {self._fault or 'does not see it'}"

    def give_up(self) -> None:
        """After a long gap a jump cannot be told from motion, so nothing more is believed."""
        self._given_up = True

    def feed(self, numbers: Sequence[float], now: float) -> None:
        """Takes x, y, z, qw, qx, qy, qz."""
        if self._given_up:
            return
        position, attitude = np.array(numbers[:3], float), np.array(numbers[3:], float)
        self._fault = self._judge(position, attitude, now)
        if self._fault:
            return
        velocity = np.zeros(3)
        if last := self.pose:
            gap = now - last.time
            velocity = (_SMOOTHING * last.velocity + position - last.position) / (_SMOOTHING + gap)
        self.pose, self._jumped_after = Pose(now, position, attitude, velocity), None
        self.listener(self.pose)

    def _judge(self, position: Floats, attitude: Floats, now: float) -> str | None:
        if not (math.hypot(*position) < _FARTHEST and abs(math.hypot(*attitude) - 1) < 0.01):
            return "gives NaN, or a pose that cannot be"
        if not (last := self.pose):
            return None
        # A live system's noise changes every frame.
        if (position == last.position).all():
            return "is frozen"
        gap = now - last.time
        miss = math.dist(position, last.position + last.velocity * gap)
        turn = 2 * math.acos(min(1.0, abs(float(attitude @ last.attitude))))
        # The gate stops widening at a jump, or it would let a lasting one in after a while.
        allowed = gap if self._jumped_after is None else self._jumped_after
        reach = _STEP + _ACCELERATION * allowed * (allowed + _SMOOTHING)
        if miss > reach or turn > _TURN + _TURN_RATE * allowed:
            self._jumped_after = allowed
            return f"jumped by {miss:.2f} m and {math.degrees(turn):.0f}°"
        return None
