"""How each anchor fared in a replay."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.analysis.replay import Replay
from crazyflie_uwb.core.arrays import Floats, Records
from crazyflie_uwb.core.estimator import ANCHOR_SLOTS, Outcome

# An anchor is named once it has missed by this much for this long in all, while the estimator
# doubted it. In real flights an anchor that is sound can read half a metre long for many seconds.
_TOO_SHORT, _TOO_LONG, _SUSPECT_FOR = -0.3, 0.65, 3.0  # m, m, s
_SKIMMING = 0.45  # m; between two points that are lower, the floor spoils any anchor's signal
_LONGEST_WAIT = 1.0  # s; a longer silence does not count toward that
_MOST_PLACES = 64  # of unnamed anchors; with more, some of them move
# Of a TDoA's noise, each anchor's share. And the most that one can count toward a mean: some are
# wrong by a hundred metres.
_PAIRED = 0.5**0.5, 2.0

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class AnchorReport:
    """The residual is by how much the anchor read long. A TDoA counts for both of its anchors.

    Lengths are None if no measurement met a prediction.
    """

    anchor: int
    position: list[float]
    used: int
    rejected: int
    repeated: int
    mean_residual: float | None
    noise: float | None
    suspect: bool


@dataclass(frozen=True)
class Heard:
    """One anchor's measurements in the order of time, with statuses as if they were ranges."""

    anchor: int
    t: Floats
    position: Floats
    statuses: Records


@dataclass(frozen=True)
class _Role:
    """A stream, as the anchors see it that play one part in it."""

    t: Floats
    ids: NDArray[np.int64]
    position: Floats
    statuses: Records
    slot: str = "slot"
    sign: float = 1.0
    noise_share: float = 1.0
    reach: float = np.inf  # m, of a residual


def anchor_table(replay: Replay) -> list[AnchorReport]:
    return [_report(heard, replay) for heard in by_anchor(replay)]


def by_anchor(replay: Replay) -> Iterator[Heard]:
    """In the order of the ids."""
    parts: defaultdict[tuple[int, int], list[tuple[_Role, Rows]]] = defaultdict(list)
    for role in _roles(replay):
        for key, rows in _split(role):
            parts[key].append((role, rows))
    for key in sorted(parts):
        yield _heard(key[0], parts[key])


def _roles(replay: Replay) -> Iterator[_Role]:
    ranges, tdoa = replay.recording.ranges, replay.recording.tdoa
    yield _Role(ranges.t, ranges.anchor, ranges.position, replay.statuses)
    if tdoa and len(statuses := replay.aid_statuses.get("tdoa", replay.statuses[:0])):
        yield _Role(tdoa.t, tdoa.anchor_a, tdoa.position_a, statuses, "other_slot", -1, *_PAIRED)
        yield _Role(tdoa.t, tdoa.anchor_b, tdoa.position_b, statuses, "slot", 1, *_PAIRED)


def _split(role: _Role) -> Iterator[tuple[tuple[int, int], Rows]]:
    """Id 0 may be no name. Such anchors are told apart as the estimator did, by its slots, unless
    it had too few of those and passed them round."""
    slots = role.statuses[role.slot]
    rows = np.flatnonzero(slots < ANCHOR_SLOTS)
    keys = role.ids[rows]
    unnamed = rows[keys == 0]
    which = slots[unnamed].astype(np.int64)
    if (slots == ANCHOR_SLOTS - 1).any():
        places, each = np.unique(role.position[unnamed], axis=0, return_inverse=True)
        if len(places) <= _MOST_PLACES:
            which = each.ravel()
        elif len(unnamed) < len(rows):
            which[:] = 0
    keys[keys == 0] = which - _MOST_PLACES
    order = np.argsort(keys, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(rows) else ():
        yield (int(role.ids[rows[own[0]]]), int(keys[own[0]])), rows[own]


def _heard(anchor: int, parts: list[tuple[_Role, Rows]]) -> Heard:
    columns = []
    for role, rows in parts:
        t, statuses = role.t[rows], role.statuses[rows]
        statuses["innovation"] = (role.sign * statuses["innovation"]).clip(-role.reach, role.reach)
        statuses["noise"] *= role.noise_share
        statuses["suspect"] &= role.slot == "slot"  # a status doubts no other anchor
        columns.append((t, role.position[rows], statuses))
    t, position, statuses = map(np.concatenate, zip(*columns, strict=True))
    order = np.argsort(t, kind="stable") if len(parts) > 1 else slice(None)
    return Heard(anchor, t[order], position[order], statuses[order])


def _report(heard: Heard, replay: Replay) -> AnchorReport:
    outcome = heard.statuses["outcome"]
    judged = heard.statuses[outcome <= Outcome.OUTLIER]
    return AnchorReport(
        anchor=heard.anchor,
        position=heard.position[-1].tolist(),
        used=int(np.sum(outcome <= Outcome.DOWNWEIGHTED)),
        rejected=int(np.sum(outcome == Outcome.OUTLIER)),
        repeated=int(np.sum(outcome == Outcome.REPEAT)),
        mean_residual=float(judged["innovation"].mean(dtype=float)) if len(judged) else None,
        noise=float(np.median(judged["noise"])) if len(judged) else None,
        suspect=_seconds_astray(heard, replay) >= _SUSPECT_FOR,
    )


def _seconds_astray(heard: Heard, replay: Replay) -> float:
    judged = heard.statuses["outcome"] <= Outcome.OUTLIER
    t, statuses = heard.t[judged], heard.statuses[judged]
    missed = (statuses["innovation"] < _TOO_SHORT) | (statuses["innovation"] > _TOO_LONG)
    rows = np.flatnonzero(statuses["suspect"] & missed)
    latest = (replay.recording.imu.t.searchsorted(t[rows]) - 1).clip(min=0)
    higher = np.maximum(replay.estimates["position"][latest, 2], heard.position[judged][rows, 2])
    waits = np.diff(t, prepend=t[:1]).clip(max=_LONGEST_WAIT)
    return float(waits[rows] @ (abs(higher) > _SKIMMING))
