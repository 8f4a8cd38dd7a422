"""A recording, boiled down to what a survey needs: a few measurements a second from each anchor."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.analysis.levelling import STEP, is_moving, levelled, resampled
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.samples import Recording, take

KNOT = 2 * STEP  # s between the positions that are solved for
LONGEST = 300.0  # s; of a longer recording, the part with most motion is used
MOST_ANCHORS = 64
_FEWEST = 10  # measurements of an anchor
_CARRIED = 0.01  # m by which a listed position must vary for the anchor to be a mobile one

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Walk:
    """A measurement is the distance to anchor `b`, less that to `a` where it `is_tdoa`.

    `a` and `b` count along `ids`. `listed` has the recording's positions, or NaN. `climb` is the
    upward acceleration at each of the `knots`, by the IMU.
    """

    ids: list[int]
    listed: Floats
    knots: Floats
    climb: Floats
    t: Floats
    value: Floats
    a: Indices
    b: Indices
    is_tdoa: NDArray[np.bool_]

    def involving(self, anchor: int) -> NDArray[np.bool_]:
        return np.asarray((self.a == anchor) | (self.b == anchor))

    def at_measurements(self, path: Floats) -> Floats:
        return np.column_stack([np.interp(self.t, self.knots, axis) for axis in path.T])


def walk_of(recording: Recording, start: float = -np.inf, end: float = np.inf) -> Walk:
    grid = _grid(recording, start, end)
    t, value, a, b, is_tdoa, listed = _measurements(recording, grid[0], grid[-1])
    moving = is_moving(recording.imu, t)
    kept = moving if moving.mean() > 0.1 else np.ones(len(t), bool)  # the floor spoils them
    for anchor in sorted(listed):
        own = (a == anchor) | (b == anchor)
        if np.sum(own & kept) < _FEWEST:
            warn(f"anchor {anchor} was hardly heard, and is left out")
        elif np.ptp(listed[anchor], axis=0).max() > _CARRIED:
            warn(f"anchor {anchor} moves, or several share its id, and is left out")
        else:
            continue
        kept &= ~own
    ids = np.unique(np.r_[a[kept], b[kept]])
    if not 3 <= len(ids) <= MOST_ANCHORS:
        raise CfuwbError(
            f"a survey needs ranges or TDoAs from 3 to {MOST_ANCHORS} fixed anchors, "
            f"and this recording has them from {len(ids)}"
        )
    links = np.searchsorted(ids, a[kept]), np.searchsorted(ids, b[kept]), is_tdoa[kept]
    upward = levelled(resampled(recording.imu, grid))[:, 2]
    return Walk(
        ids.tolist(),
        np.array([listed[anchor][0] for anchor in ids]),
        grid[::2],
        np.convolve(upward, [0.25, 0.5, 0.25], "same")[::2],
        *_medians(t[kept], value[kept], *links),
    )


def _grid(recording: Recording, start: float, end: float) -> Floats:
    heard = [stream.t for stream in (recording.ranges, recording.tdoa) if stream and len(stream.t)]
    if not heard:
        raise CfuwbError("a survey needs ranges or TDoAs, and this recording has neither")
    start = max(start, recording.imu.t[0], min(t[0] for t in heard))
    end = min(end, recording.imu.t[-1], max(t[-1] for t in heard))
    if end - start < 2:
        raise CfuwbError("a survey needs at least two seconds that all its streams cover")
    if end - start > LONGEST:
        times = np.linspace(start, end, 2000)
        moved = is_moving(recording.imu, times).cumsum()
        start = min(
            times[np.argmax(np.interp(times + LONGEST, times, moved) - moved)], end - LONGEST
        )
    return np.arange(start, min(end, start + LONGEST), STEP)


def _measurements(
    recording: Recording, start: float, end: float
) -> tuple[Floats, Floats, Indices, Indices, NDArray[np.bool_], dict[int, Floats]]:
    """Both kinds in one list, and each anchor's listed positions. A range has its anchor twice."""
    r = take(recording.ranges, slice(*np.searchsorted(recording.ranges.t, [start, end])))
    r = take(r, r.range > 0)
    columns = [(r.t, r.range, r.anchor, r.anchor, np.zeros(len(r.t), bool), r.position, r.position)]
    if recording.tdoa:
        d = take(recording.tdoa, slice(*np.searchsorted(recording.tdoa.t, [start, end])))
        d = take(d, d.anchor_a != d.anchor_b)
        pairs = d.anchor_a, d.anchor_b, np.ones(len(d.t), bool), d.position_a, d.position_b
        columns.append((d.t, d.difference, *pairs))
    t, value, a, b, is_tdoa, at_a, at_b = (np.concatenate(c) for c in zip(*columns, strict=True))
    if not len(t):
        raise CfuwbError("no range or TDoA falls within the times of the IMU and the truth")
    listed = {int(i): np.r_[at_a[a == i], at_b[b == i]] for i in np.unique(np.r_[a, b])}
    return t, value.clip(-1e4, 1e4), a, b, is_tdoa, listed


def _medians(
    t: Floats, value: Floats, a: Indices, b: Indices, is_tdoa: NDArray[np.bool_]
) -> tuple[Floats, Floats, Indices, Indices, NDArray[np.bool_]]:
    """Of each link's measurements between two knots, the middle one."""
    keys = np.array([a, b, (t - t.min()) // KNOT])
    order = np.lexsort([value, *keys])
    edges = np.r_[0, 1 + np.flatnonzero(np.diff(keys[:, order]).any(axis=0)), len(t)]
    low, high = order[(edges[:-1] + edges[1:] - 1) // 2], order[(edges[:-1] + edges[1:]) // 2]
    return (t[low] + t[high]) / 2, (value[low] + value[high]) / 2, a[low], b[low], is_tdoa[low]
