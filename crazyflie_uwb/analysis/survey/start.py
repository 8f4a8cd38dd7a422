"""Where a survey starts from: a first path, and a first place for each anchor that has none."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from crazyflie_uwb.analysis import fixes
from crazyflie_uwb.analysis.epochs import epochs_at
from crazyflie_uwb.analysis.survey.walk import Walk
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.samples import Ranges, Tdoas

_ASIDE = 1.0  # m above the walk, where an anchor of unknown height starts
_POINTS, _TRIES = 200, 6


def as_measured(walk: Walk, anchors: Floats) -> tuple[Ranges, Tdoas]:
    """The walk's measurements as a recording has them, with the anchors at these places."""
    r, d = (
        rows[np.argsort(walk.t[rows])]
        for rows in map(np.flatnonzero, (~walk.is_tdoa, walk.is_tdoa))
    )
    ids, a, b = np.array(walk.ids), walk.a[d], walk.b[d]
    return (
        Ranges(walk.t[r], ids[walk.b[r]], walk.value[r], anchors[walk.b[r]]),
        Tdoas(walk.t[d], ids[a], ids[b], walk.value[d], anchors[a], anchors[b]),
    )


def path_among(walk: Walk, anchors: Floats) -> Floats:
    """At the knots. Anchors at NaN are passed over."""
    epochs = epochs_at(walk.knots, *as_measured(walk, anchors), reach=0.5)
    if len(epochs.t) < 2:
        raise CfuwbError("too few anchors were heard at the same time to place the vehicle")
    track = fixes.track_of(epochs)
    return np.column_stack([np.interp(walk.knots, track.t, axis) for axis in track.position.T])


def level_layout(walk: Walk) -> Floats:
    """A rough plan of the room, from ranges alone, by multidimensional scaling.

    Two anchors are no farther apart than the least sum of their ranges, and no nearer than the
    greatest difference. Between two anchors the first is exact, and in line with them the second.
    """
    count = len(walk.ids)
    ranges = np.full((count, len(walk.knots)), np.nan)
    for i, row in enumerate(ranges):
        own = np.flatnonzero((walk.b == i) & ~walk.is_tdoa)
        if not len(own):
            raise CfuwbError(
                f"TDoA alone cannot place anchor {walk.ids[i]} with no guess and no truth; "
                "give rough positions with --anchors, or walk in two-way-ranging mode"
            )
        own = own[np.argsort(walk.t[own])]
        row[:] = np.interp(walk.knots, walk.t[own], walk.value[own])
    farthest = np.quantile(ranges[:, None] + ranges, 0.02, axis=2)
    nearest = np.quantile(np.abs(ranges[:, None] - ranges), 0.98, axis=2)
    apart = np.sqrt(farthest * np.minimum(farthest, 2 * nearest).clip(min=0))
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ apart**2 @ centring / 2)
    plan = vectors[:, -2:] * np.sqrt(values[-2:].clip(min=0))
    return np.column_stack([plan, np.full(count, _ASIDE)])


def placed(walk: Walk, path: Floats, anchors: Floats, which: NDArray[np.bool_]) -> Floats:
    """With each anchor of `which` put where its measurements along this path fit best."""
    anchors, at = anchors.copy(), walk.at_measurements(path)
    for i in np.flatnonzero(which).tolist():
        partner = np.where(walk.b == i, walk.a, walk.b)
        beyond = np.where(walk.is_tdoa, np.linalg.norm(at - anchors[partner], axis=1), 0)
        distance = beyond + np.where(walk.b == i, walk.value, -walk.value)
        if len(own := np.flatnonzero(walk.involving(i) & np.isfinite(distance))):
            own = own[:: 1 + len(own) // _POINTS]
            anchors[i] = fixes.locate(at[own], distance[own], None, np.inf)
    return anchors


def around(walk: Walk, path: Floats) -> Floats:
    """Anchors for a known path. TDoA places none alone, so all are tried together, many times."""
    unknown = np.full((len(walk.ids), 3), np.nan)
    if not np.isnan(found := placed(walk, path, unknown, np.ones(len(unknown), bool))).any():
        return found
    rows = slice(None, None, 1 + len(walk.t) // (5 * _POINTS))
    at, a, b, value = walk.at_measurements(path)[rows], walk.a[rows], walk.b[rows], walk.value[rows]

    def errors(flat: Floats) -> Floats:
        to_a, to_b = (np.linalg.norm(at - flat.reshape(-1, 3)[ids], axis=1) for ids in (a, b))
        held = (flat.reshape(-1, 3) - path.mean(axis=0)).ravel() / 30
        return np.concatenate([to_b - to_a * walk.is_tdoa[rows] - value, held])

    starts = np.random.default_rng(0).normal(path.mean(axis=0), 3, (_TRIES, *unknown.shape))
    fits = (
        least_squares(errors, s.ravel(), loss="soft_l1", f_scale=0.3, max_nfev=40) for s in starts
    )
    return np.reshape(min(fits, key=lambda fit: fit.cost).x, (-1, 3))
