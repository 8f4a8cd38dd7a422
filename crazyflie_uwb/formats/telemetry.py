"""From logged firmware variables to SI samples: one conversion for the live link and for files."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.variables import LAST_RANGE_GROUPS, RANGE_GROUPS, TDOA_FIELDS, TDOA_GROUPS
from crazyflie_uwb.formats.anchors import Anchors
from crazyflie_uwb.formats.samples import Distances, Flows, Imu, Ranges, Tdoas, Track, joined, take

GRAVITY = 9.81  # m/s² to the firmware's g

ACCEL = ("acc.x", "acc.y", "acc.z")
GYRO = ("gyro.x", "gyro.y", "gyro.z")
POSITION = ("stateEstimate.x", "stateEstimate.y", "stateEstimate.z")
OUR_POSITION = ("cfuwb.x", "cfuwb.y", "cfuwb.z")
SHADOW = (*OUR_POSITION, "cfuwb.shadow")
# Where a log may have the vehicle's own position, best first.
POSITIONS = (POSITION, OUR_POSITION, tuple(f"kalman.state{a}" for a in "XYZ"))
# The module keeps its last ranges in a ring, and each anchor's last apart: a log group to a place.
RING, LAST_RANGES = RANGE_GROUPS, LAST_RANGE_GROUPS
RING_FIELDS = ("n", "ms", "id", "range", "x", "y", "z")
_NUMBER_STEPS = dict.fromkeys(RING, len(RING)) | dict.fromkeys(LAST_RANGES, 1)
LAST_TDOAS = tuple(tuple(f"{group}.{field}" for field in TDOA_FIELDS) for group in TDOA_GROUPS)

STOCK_RANGE = re.compile(r"ranging\.distance([0-9]{1,3})")
STOCK_TDOAS = tuple(f"tdoa2.d{anchor}-{(anchor + 1) % 8}" for anchor in range(8))
STOCK_TDOA = re.compile(r"tdoa2\.d([0-7])-([0-7])")
TOF = "range.zrange"
FLOW = ("motion.deltaX", "motion.deltaY")
FLOW_PERIOD = 0.01  # s; the deck's counts are for this long, however seldom they are logged
# The firmware gives the estimator nothing from these values up.
_FARTHEST_TOF, _MOST_FLOW = 5000, 100  # mm, counts
_TOF_RENEWED = 0.1  # s after which a height is a new one, even if it is equal
OLDEST = 3.0  # s; longer than any log period, so an older value has stopped coming


class Clock:
    """Unwraps the 24-bit milliseconds of log packets, which may come a little out of order."""

    WRAP = 2**24

    def __init__(self, near: float | None = None) -> None:
        """`near` is a time in seconds that the first stamp is known to be close to."""
        self._last = None if near is None else near * 1000

    def seconds(self, ms: float) -> float:
        if self._last is not None and ms < self.WRAP:
            ms += round((self._last - ms) / self.WRAP) * self.WRAP
        self._last = ms
        return ms / 1000

    def unwrap(self, ms: Floats) -> Floats:
        """The same for a whole column. Stamps past 24 bits were unwrapped by someone else."""
        if not len(ms) or ms.max() >= self.WRAP:
            return ms / 1000
        steps = np.diff(ms, prepend=ms[0] if self._last is None else self._last)
        unwrapped: Floats = ms - np.round(steps / self.WRAP).cumsum() * self.WRAP
        self._last = float(unwrapped[-1])
        return unwrapped / 1000


@dataclass(frozen=True)
class Samples:
    imu: Imu | None = None
    ranges: Ranges | None = None
    onboard: Track | None = None
    tdoa: Tdoas | None = None
    tof: Distances | None = None
    flow: Flows | None = None
    shadow: Track | None = None


def flow_from(t: Floats, deltas: Floats) -> Flows:
    """From `FLOW`, which is on the axes of a sensor that is mounted askew."""
    return Flows(t, -deltas[:, ::-1], np.full(len(t), FLOW_PERIOD))


def _age(stamp: Floats, ms: Floats) -> Floats:
    """In seconds, of what bears the 16 low bits of the clock that gave the packet its `stamp`."""
    return np.asarray(((np.rint(stamp * 1000) - ms + 2**15) % 2**16 - 2**15) / 1000)


class Converter:
    """Takes a log a packet or a column at a time, and keeps only each variable's last value."""

    def __init__(self, anchors: Anchors | None = None) -> None:
        self.ranges_lost = 0  # that the module used, and replaced before they were logged
        self._anchors = anchors or {}
        self._last: dict[str, tuple[float, float]] = {}  # time and value

    def feed(self, t: ArrayLike, values: Mapping[str, ArrayLike]) -> Samples:
        """`t` is the vehicle's clock in seconds. An unknown anchor's position is NaN."""
        times = np.atleast_1d(np.asarray(t, np.float64))
        if not len(times):
            return Samples()
        with np.errstate(invalid="ignore", over="ignore"):
            block = {n.lower(): np.atleast_1d(np.asarray(v, np.float64)) for n, v in values.items()}
            parts = [*self._stock_ranges(times, block), *self._module_ranges(times, block)]
            pairs = [*self._stock_tdoas(times, block), *self._module_tdoas(times, block)]
            samples = Samples(
                self._imu(times, block),
                joined(parts) if parts else None,
                self._onboard(times, block),
                joined(pairs) if pairs else None,
                self._tof(times, block),
                self._flow(times, block),
                self._shadow(times, block),
            )
        self._last.update((name, (times[-1], column[-1])) for name, column in block.items())
        return samples

    def _gather(
        self, t: Floats, block: Mapping[str, Floats], names: Sequence[str]
    ) -> Floats | None:
        """Rows, if the block has the first variable. The rest may be held from other blocks."""
        if names[0].lower() not in block:
            return None
        rows = np.empty((len(t), len(names)))
        for column, name in zip(rows.T, map(str.lower, names), strict=True):
            if name in block:
                column[:] = block[name]
            elif name in self._last and t[0] - self._last[name][0] < OLDEST:
                column[:] = self._last[name][1]
            else:
                return None
        return rows

    def _imu(self, t: Floats, block: Mapping[str, Floats]) -> Imu | None:
        if (rows := self._gather(t, block, ACCEL + GYRO)) is None:
            return None
        return Imu(t, rows[:, :3] * GRAVITY, np.radians(rows[:, 3:]))

    def _onboard(self, t: Floats, block: Mapping[str, Floats]) -> Track | None:
        for names in POSITIONS:
            if (position := self._gather(t, block, names)) is not None:
                return Track(t, position)
            if names[0].lower() in self._last:
                break
        return None

    def _shadow(self, t: Floats, block: Mapping[str, Floats]) -> Track | None:
        """Our module's position, for as long as the stock filter is in command."""
        if (rows := self._gather(t, block, SHADOW)) is None or not (rows[:, 3] == 1).any():
            return None
        return take(Track(t, rows[:, :3]), rows[:, 3] == 1)

    def _previous(self, name: str, column: Floats) -> Floats:
        return np.concatenate([[self._last.get(name, (0, 0))[1]], column[:-1]])

    def _renewed(self, name: str, column: Floats) -> NDArray[np.bool_]:
        """A Loco variable is 0 until its anchor is heard, and stays until it is heard again."""
        return np.asarray((column != self._previous(name, column)) & (column != 0))

    def _anchor(self, anchor: int, count: int) -> tuple[NDArray[np.int64], Floats]:
        return np.full(count, anchor), np.full((count, 3), self._anchors.get(anchor, np.nan))

    def _stock_ranges(self, t: Floats, block: Mapping[str, Floats]) -> Iterator[Ranges]:
        for anchor, name in sorted(
            (int(m[1]), m[0]) for m in map(STOCK_RANGE.fullmatch, block) if m
        ):
            if (fresh := self._renewed(name, block[name])).any():
                ids, place = self._anchor(anchor, int(fresh.sum()))
                yield Ranges(t[fresh], ids, block[name][fresh], place)

    def _stock_tdoas(self, t: Floats, block: Mapping[str, Floats]) -> Iterator[Tdoas]:
        for match in filter(None, map(STOCK_TDOA.fullmatch, sorted(block))):
            if (fresh := self._renewed(match[0], difference := block[match[0]])).any():
                (a, at_a), (b, at_b) = (
                    self._anchor(int(i), int(fresh.sum())) for i in match.groups()
                )
                yield Tdoas(t[fresh], a, b, difference[fresh], at_a, at_b)

    def _tof(self, t: Floats, block: Mapping[str, Floats]) -> Distances | None:
        if (mm := block.get(TOF)) is None:
            return None
        before = self._last.get(TOF, (-OLDEST, 0))[0]
        later = np.diff(t // _TOF_RENEWED, prepend=before // _TOF_RENEWED) != 0
        fresh = (self._renewed(TOF, mm) | later) & (mm != 0) & ~(mm >= _FARTHEST_TOF)
        return Distances(t[fresh], mm[fresh] / 1000) if fresh.any() else None

    def _flow(self, t: Floats, block: Mapping[str, Floats]) -> Flows | None:
        """Where the sensor saw no motion the log shows zeros, and the estimator got nothing."""
        if (deltas := self._gather(t, block, FLOW)) is None:
            return None
        seen = deltas.any(axis=1) & ~(np.abs(deltas) >= _MOST_FLOW).any(axis=1)
        return flow_from(t[seen], deltas[seen]) if seen.any() else None

    def _module_ranges(self, t: Floats, block: Mapping[str, Floats]) -> Iterator[Ranges]:
        for name, step in _NUMBER_STEPS.items():
            if f"{(group := name.lower())}.n" not in block:
                continue
            if (rows := self._gather(t, block, [f"{group}.{f}" for f in RING_FIELDS])) is None:
                continue
            whole = block.get(f"{group}.check", rows[:, 0] % 256) == rows[:, 0] % 256
            whole &= (rows[:, 3] != 0) & (np.abs(rows[:, :3]) < 2**32).all(axis=1)
            if not whole.any():
                continue
            stamp, rows = t[whole], rows[whole]
            number, ms, anchor, distance = rows[:, :4].T
            fresh = self._count(group, number, step)
            age = _age(stamp, ms)
            if (fresh := fresh & (np.abs(age) < OLDEST)).any():
                yield take(
                    Ranges(stamp - age, anchor.astype(np.int64), distance, rows[:, 4:]), fresh
                )

    def _module_tdoas(self, t: Floats, block: Mapping[str, Floats]) -> Iterator[Tdoas]:
        for names in LAST_TDOAS:
            if (rows := self._gather(t, block, names)) is None:
                continue
            whole = rows[:, 0] == rows[:, -1]
            places = rows[whole, 1:-1].reshape(whole.sum(), (len(names) - 2) // 3, 3)
            for place, (ms, ids, difference) in enumerate(places.transpose(1, 2, 0)):
                age, key = _age(t[whole], ms), f"{names[0]} {place}"
                fresh = self._renewed(key, mark := ms + 2**16 * ids)
                fresh &= (ids > 0) & (ids < 2**16) & (np.abs(age) < OLDEST)
                if fresh.any():
                    self._last[key] = (0, mark[-1])
                    b, a = np.divmod(ids[fresh].astype(np.int64), 256)
                    when = (t[whole] - age)[fresh]
                    yield Tdoas(when, a, b, difference[fresh], self._places(a), self._places(b))

    def _places(self, ids: NDArray[np.int64]) -> Floats:
        return np.array([self._anchors.get(id, (np.nan,) * 3) for id in ids.tolist()], float)

    def _count(self, group: str, number: Floats, step: int) -> NDArray[np.bool_]:
        """Which of a place's numbers are new. Those that it skipped are lost."""
        before = self._last.get(group, (0, number[0] - step))[1]
        steps: Floats = np.diff(number, prepend=before) % 2**16
        self._last[group] = (0, number[-1])
        self.ranges_lost += int((steps // step - 1).clip(min=0).sum())
        return np.asarray(steps != 0)
