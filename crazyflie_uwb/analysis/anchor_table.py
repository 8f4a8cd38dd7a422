"""How each anchor fared in a replay."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.analysis.replay import Replay
from crazyflie_uwb.core.estimator import Outcome

# An anchor is named once the estimator has doubted it for this long in all.
_SUSPECT_FOR = 3.0  # s
_LONGEST_WAIT = 1.0  # s; a longer silence does not count toward that


@dataclass(frozen=True)
class AnchorReport:
    """The residual is range minus prediction. Lengths are None if no range met a prediction."""

    anchor: int
    position: list[float]
    used: int
    rejected: int
    repeated: int
    mean_residual: float | None
    noise: float | None
    suspect: bool


def anchor_table(replay: Replay) -> list[AnchorReport]:
    return [_report(replay, rows) for rows in rows_by_anchor(replay)]


def rows_by_anchor(replay: Replay) -> Iterator[NDArray[np.intp]]:
    """Each anchor's rows of the ranges. Those with id 0 are split as the estimator split them."""
    ids, statuses = replay.recording.ranges.anchor, replay.statuses
    rows = np.flatnonzero(statuses["outcome"] != Outcome.INVALID)
    keys = np.where(ids == 0, statuses["slot"].astype(np.int64) - 256, ids)[rows]
    order = np.argsort(keys, kind="stable")
    if len(rows):
        yield from np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1)


def _report(replay: Replay, rows: NDArray[np.intp]) -> AnchorReport:
    ranges, statuses = replay.recording.ranges, replay.statuses[rows]
    outcome = statuses["outcome"]
    judged = statuses[outcome <= Outcome.OUTLIER]
    waits = np.diff(ranges.t[rows]).clip(max=_LONGEST_WAIT)
    return AnchorReport(
        anchor=int(ranges.anchor[rows[0]]),
        position=ranges.position[rows[-1]].tolist(),
        used=int(np.sum(outcome <= Outcome.DOWNWEIGHTED)),
        rejected=int(np.sum(outcome == Outcome.OUTLIER)),
        repeated=int(np.sum(outcome == Outcome.REPEAT)),
        mean_residual=float(judged["innovation"].mean(dtype=float)) if len(judged) else None,
        noise=float(np.median(judged["noise"])) if len(judged) else None,
        suspect=bool(waits @ statuses["suspect"][1:] >= _SUSPECT_FOR),
    )
