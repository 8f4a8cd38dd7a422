"""The high-level commander: take-off, landing, go-to, spirals and uploaded trajectories."""

import cmath
import math
import struct
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from crazyflie_uwb.core.airframe import Triple, triple
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.commands import POSITION, Command
from crazyflie_uwb.virtual.crtp import EBUSY, ENOEXEC, flyable, split
from crazyflie_uwb.virtual.imitation.memories import WritableMemory
from crazyflie_uwb.virtual.imitation.trajectory import (
    PIECE_BYTES,
    Trajectory,
    compressed_pieces,
    plain_pieces,
)
from crazyflie_uwb.virtual.setpoints import FLIGHTS

DEFAULT_SPEED = 0.5  # m/s
_SET_GROUP, _STOP, _DEFINE = 0, 3, 6
_REFUSED = 1


class TrajectoryMemory(WritableMemory):
    kind = 0x12


class HighLevel:
    """Paths start from `estimate`. The `commander` can end one, by clearing its `planning`."""

    def __init__(self, estimate: Any, commander: Any) -> None:
        self.memory = TrajectoryMemory(4096)
        self._estimate, self._commander = estimate, commander
        self._planned: Trajectory | None = None
        self._state: Floats = np.zeros((4, 4))
        self._landing = False
        self._now = self._started = self._group = 0
        self._defined: dict[int, tuple[int, int, int]] = {}
        self._actions: dict[int, Callable[..., int]] = {
            1: lambda z, seconds: self._climb(False, z, 0, False, seconds),
            2: lambda z, seconds: self._climb(True, z, 0, False, seconds),
            _STOP: self.stop,
            4: lambda relative, *rest: self._go_to(relative, False, *rest),
            5: lambda shift, *rest: self._follow(shift, False, *rest),
            7: partial(self._climb, False),
            8: partial(self._climb, True),
            9: partial(self._climb_at_speed, False),
            10: partial(self._climb_at_speed, True),
            11: self._spiral,
            12: self._go_to,
            13: self._follow,
        }

    @property
    def _path(self) -> Trajectory | None:
        return self._planned if self._commander.planning else None

    @property
    def status(self) -> int:
        """Bit 0: it is flying the vehicle. Bit 1: its path has ended."""
        return 2 if self._path is None else 1 | 2 * (self._elapsed >= self._path.duration)

    @property
    def _elapsed(self) -> float:
        return (self._now - self._started) / 1000

    def handle(self, data: bytes, can_fly: bool) -> bytes:
        return data[:3].ljust(3, b"\0") + bytes([self._obey(*split(data), can_fly)])

    def _obey(self, command: int, rest: bytes, can_fly: bool) -> int:
        if command == _SET_GROUP:
            (self._group,) = struct.unpack("B", rest)
            return 0
        if command == _DEFINE:
            number, place, compressed, offset, count = struct.unpack("<BBBIB", rest)
            if number >= 10 or place != 1 or compressed > 1:
                return ENOEXEC
            self._defined[number] = offset, count, compressed
            return 0
        if command not in FLIGHTS:
            return ENOEXEC
        group, *values = struct.unpack(FLIGHTS[command].layout, rest)
        if not can_fly and command != _STOP:
            return EBUSY
        if not flyable(values):
            return ENOEXEC
        self._track()
        return self._actions[command](*values) if group == 0 or group & self._group else 0

    def update(self, now: int, can_fly: bool) -> Command:
        self._now = now
        if not can_fly or (self._landing and self.status & 2):
            self.stop()
        if self._path is None:
            return Command()
        self._track()
        if not np.all(np.abs(self._state[:3]) < 1e9):
            self.stop()
            return Command()
        (x, y, z, yaw), (vx, vy, vz, yaw_rate), (ax, ay, az, _), _ = self._state.tolist()
        motion = (x, y, z), (vx, vy, vz), (ax, ay, az)
        return Command(POSITION, POSITION, POSITION, False, *motion, yaw=yaw, yaw_rate=yaw_rate)

    def _track(self) -> None:
        """The state from which the next path starts: on this one, or else as estimated."""
        if self._path is not None:
            self._state = self._path.at(self._elapsed)
            return
        self._state = np.zeros((4, 4))
        self._state[0] = *triple(self._estimate.position), math.radians(self._estimate.euler.z)
        self._state[1, :3] = triple(self._estimate.velocity)

    def stop(self) -> int:
        self._commander.planning = self._landing = False
        return 0

    def fly_to(self, position: Triple, seconds: float) -> None:
        self._track()
        self._go_to(False, False, *position, self._state[0, 3], seconds)

    def _climb(self, landing: bool, z: float, yaw: float, keep_yaw: bool, seconds: float) -> int:
        if self._path is not None and (self._landing or not landing):
            return _REFUSED
        x, y, _, heading = self._state[0]
        self._state[1:] = 0
        self._go_to(False, False, x, y, z, heading if keep_yaw else yaw, seconds)
        self._landing = landing
        return 0

    def _climb_at_speed(
        self, landing: bool, z: float, relative: bool, yaw: float, keep_yaw: bool, speed: float
    ) -> int:
        height = self._state[0, 2]
        if relative:
            z = height - z if landing else height + z
        seconds = abs(z - height) / (max(speed, 1e-4) if speed > 0 else DEFAULT_SPEED)
        return self._climb(landing, z, yaw, keep_yaw, seconds)

    def _go_to(self, relative: bool, linear: bool, *goal_and_seconds: float) -> int:
        *goal, seconds = goal_and_seconds
        start, end = self._state.copy(), np.zeros((4, 4))
        start[3] = 0
        end[0] = start[0] * relative + goal
        end[0, 3] = start[0, 3] + math.remainder(end[0, 3] - start[0, 3], math.tau)
        if linear:
            start[1] = end[1] = (end[0] - start[0]) / max(seconds, 1e-3)
            start[2] = 0
        return self._start(Trajectory.between(start, end, seconds))

    def _spiral(self, sideways: bool, clockwise: bool, *shape: float) -> int:
        """As the firmware does, it fits one polynomial to the spiral's two ends."""
        angle, first, last, ascent, seconds = shape
        x, y, z, yaw = self._state[0]
        sense, seconds = 1 if clockwise else -1, max(seconds, 1e-3)
        turn = -sense * min(max(angle, -math.tau), math.tau)
        first, last, rate = max(first, 0), max(last, 0), turn / seconds
        outward = sense * (-1 if sideways else 1j) * cmath.exp(1j * yaw)
        centre, growth = complex(x, y) - first * outward, (last - first) / seconds
        ends = np.zeros((2, 4, 4))
        for done, radius in enumerate((first, last)):
            motion = [radius, growth + 1j * rate * radius, 2j * rate * growth - rate**2 * radius]
            level = np.multiply(motion, outward * cmath.exp(1j * turn * done))
            level[0] += centre
            ends[done, :3, :2] = np.column_stack([level.real, level.imag])
            ends[done, :2, 2:] = (z + ascent * done, yaw + turn * done), (ascent / seconds, rate)
        return self._start(Trajectory.between(ends[0], ends[1], seconds))

    def _follow(self, shift: bool, turn: bool, backwards: bool, number: int, scale: float) -> int:
        offset, count, compressed = self._defined.get(number, (0, 0, False))
        size = self.memory.size - offset if compressed else count * PIECE_BYTES
        content = self.memory.read(offset, size)
        if not content or scale < 1e-3 or (compressed and (backwards or scale != 1)):
            return ENOEXEC
        if not compressed and not flyable(struct.unpack(f"<{len(content) // 4}f", content)):
            return ENOEXEC
        durations, pieces = (compressed_pieces if compressed else plain_pieces)(content)
        if not len(pieces):
            return ENOEXEC
        path = Trajectory(durations, pieces, scale, backwards)
        way = self._state[0] - path.at(0)[0]
        if shift and turn and not compressed:  # about the origin, as the firmware does
            angle = math.remainder(way[3], math.tau)
            cos, sin = math.cos(angle), math.sin(angle)
            pieces[..., :2] = pieces[..., :2] @ [[cos, sin], [-sin, cos]]
            pieces[:, 0, 3] += angle
        if shift:
            pieces[:, 0, :3] += way[:3]
        return self._start(path)

    def _start(self, path: Trajectory) -> int:
        self._planned, self._started, self._landing = path, self._now, False
        self._commander.planning = True
        return 0
