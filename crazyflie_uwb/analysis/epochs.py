"""Ranges and TDoAs in small bunches, each so brief that the vehicle has one position in it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.formats.samples import Ranges, Tdoas

NO_ANCHOR = -1
_REACH = 0.25  # s to either side of an epoch's time
_SIZE, _FEWEST = 24, 4  # measurements of a stream in an epoch, at most, and in all at least
_LONGEST = 1e4  # m


@dataclass(frozen=True)
class Epochs:
    """A row for each epoch, and a column for each of its measurements, where `used`.

    A measurement is the distance to anchor b less that to anchor a. A range has `NO_ANCHOR` for a.
    """

    t: Floats
    used: NDArray[np.bool_]
    value: Floats
    a: NDArray[np.int64]
    b: NDArray[np.int64]
    at_a: Floats
    at_b: Floats

    @cached_property
    def is_tdoa(self) -> NDArray[np.bool_]:
        return np.asarray(self.a != NO_ANCHOR)

    @cached_property
    def anchors(self) -> dict[int, Floats]:
        """Each anchor's positions, a row for each time that it was heard."""
        pairs = self.used & self.is_tdoa
        ids = np.concatenate([self.b[self.used], self.a[pairs]])
        places = np.concatenate([self.at_b[self.used], self.at_a[pairs]])
        return {int(anchor): places[ids == anchor] for anchor in np.unique(ids)}

    @cached_property
    def fixed(self) -> dict[int, Floats]:
        """The position of each anchor that keeps one."""
        return {a: p[0] for a, p in self.anchors.items() if np.ptp(p, axis=0).max() < 0.01}

    def involving(self, anchor: int) -> NDArray[np.bool_]:
        return np.asarray(self.used & ((self.a == anchor) | (self.b == anchor)))

    def rows(self, chosen: NDArray[np.bool_] | slice) -> "Epochs":
        fields = self.t, self.used, self.value, self.a, self.b, self.at_a, self.at_b
        return Epochs(*(field[chosen] for field in fields))  # type: ignore[arg-type]

    def without(self, anchor: int) -> "Epochs":
        return replace(self, used=self.used & ~self.involving(anchor))

    def moved(self, places: dict[int, Floats]) -> "Epochs":
        at_a, at_b = self.at_a.copy(), self.at_b.copy()
        for anchor, position in places.items():
            at_a[self.a == anchor], at_b[self.b == anchor] = position, position
        return replace(self, at_a=at_a, at_b=at_b)

    def scaled(self, factor: float) -> "Epochs":
        return replace(self, at_a=factor * self.at_a, at_b=factor * self.at_b)

    def shortened(self, offset: float) -> "Epochs":
        return replace(self, value=self.value - offset * ~self.is_tdoa)


def epochs_at(times: Floats, ranges: Ranges, tdoa: Tdoas | None, reach: float = _REACH) -> Epochs:
    """The measurements around each time. Times with too few within `reach` are left out."""
    parts: list[tuple[NDArray[Any], ...]] = []
    if len(ranges.t):
        rows, near = _around(times, ranges.t, reach)
        at, distance = ranges.position[rows], ranges.range[rows]
        none = np.full(rows.shape, NO_ANCHOR)
        parts.append((near & (distance > 0), distance, none, ranges.anchor[rows], at, at))
    if tdoa and len(tdoa.t):
        rows, near = _around(times, tdoa.t, reach)
        columns = tdoa.difference, tdoa.anchor_a, tdoa.anchor_b, tdoa.position_a, tdoa.position_b
        distinct = tdoa.anchor_a[rows] != tdoa.anchor_b[rows]
        parts.append((near & distinct, *(column[rows] for column in columns)))
    if not parts:
        ids, places = np.empty((0, 0), np.int64), np.empty((0, 0, 3))
        return Epochs(np.empty(0), ids > 0, np.empty((0, 0)), ids, ids, places, places)
    used, value, a, b, at_a, at_b = (np.concatenate(c, axis=1) for c in zip(*parts, strict=True))
    used &= (np.abs(np.dstack([value, at_a, at_b])) < _LONGEST).all(axis=2)
    value, at_a, at_b = (np.where(np.abs(x) < _LONGEST, x, 0.0) for x in (value, at_a, at_b))
    return Epochs(times, used, value, a, b, at_a, at_b).rows(used.sum(axis=1) >= _FEWEST)


def _around(times: Floats, t: Floats, reach: float) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Rows in a run, since every second one would skip half the anchors of a round."""
    rows = np.searchsorted(t, times)[:, None] + np.arange(_SIZE) - _SIZE // 2
    inside = rows.clip(0, len(t) - 1)
    return inside, (rows == inside) & (np.abs(t[inside] - times[:, None]) <= reach)
