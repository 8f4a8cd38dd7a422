"""Motion capture of the virtual world. Each vehicle's port answers for that vehicle."""

import math
import random
import struct

from crazyflie_uwb.core.airframe import Body
from crazyflie_uwb.virtual.faults import Faults

REQUEST = b"cfuwb virtual motion capture 1\r\n"  # longer than any CRTP packet
FRAME_PERIOD = 10  # ms
NOISE = 0.001  # m
JUMP = 2.0  # m


class Marker:
    def __init__(self, body: Body, faults: Faults, rng: random.Random) -> None:
        self._body, self._faults, self._rng = body, faults, rng
        self._frame = -1
        self._pose: list[float] = []

    def answer(self, now: int) -> bytes | None:
        fault, frame = self._faults.mocap, now // FRAME_PERIOD
        if fault == "silent":
            return None
        if not self._pose or (frame != self._frame and fault != "freeze"):
            seen = (self._rng.gauss(value, NOISE) for value in self._body.position)
            self._frame, self._pose = frame, [*seen, *self._body.attitude]
        x, *rest = [math.nan] * 7 if fault == "nan" else self._pose
        return struct.pack("<4sI7d", b"POSE", frame % 2**32, x + JUMP * (fault == "jump"), *rest)
