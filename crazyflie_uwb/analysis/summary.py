"""All that `cfuwb replay` says about a flight, as plain values."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from crazyflie_uwb.analysis.accuracy import accuracy, valid_share
from crazyflie_uwb.analysis.alignment import Alignment, align
from crazyflie_uwb.analysis.anchor_table import anchor_table
from crazyflie_uwb.analysis.findings import findings
from crazyflie_uwb.analysis.replay import Replay
from crazyflie_uwb.analysis.trajectories import onboard_scores
from crazyflie_uwb.core.journal import JournalReplay
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.samples import Track

Summary = dict[str, Any]

_ALIGNED_ON = 3000  # positions, at most


def with_truth_aligned(replay: Replay, *, frame: bool = True) -> tuple[Replay, Alignment]:
    """The truth's clock, and perhaps its frame, fitted to the estimate where that is valid."""
    if (truth := replay.recording.truth) is None:
        raise CfuwbError("there is no truth to align; name one with --truth")
    valid = replay.estimates["valid"].nonzero()[0]
    rows = valid[:: 1 + len(valid) // _ALIGNED_ON]
    path = Track(replay.recording.imu.t[rows], replay.estimates["position"][rows].astype(float))
    alignment = align(truth, path, frame=frame)
    if alignment.misfit == float("inf"):
        raise CfuwbError(
            "the truth cannot be aligned: it has a single row, or the estimate was never valid"
        )
    aligned = replace(replay.recording, truth=alignment.applied(truth))
    return replace(replay, recording=aligned), alignment


def summarise(
    replay: Replay, alignment: Alignment | None = None, smoothed: Replay | None = None
) -> Summary:
    score, table = accuracy(replay), anchor_table(replay)
    return {
        "position_rmse": score.position_rmse if score else None,
        "within_3_sigma": score.within_3_sigma if score else None,
        "median_sd": score.median_sd if score else None,
        "misled_time": score.misled_time if score else None,
        "valid_share": valid_share(replay),
        **(_smoothed_scores(smoothed) if smoothed else {}),
        **onboard_scores(replay),
        **asdict(replay.counters),
        "range_offset": replay.range_offset,
        "yaw_valid": bool(replay.estimates["yaw_valid"][-1]),
        "bit_exact": _exactness(replay.journal),
        "truth_alignment": alignment and _applied(alignment),
        "anchors": [asdict(row) for row in table],
        "findings": [asdict(finding) for finding in findings(replay, table)],
    }


def _smoothed_scores(smoothed: Replay) -> Summary:
    score = accuracy(smoothed)
    return {
        "smoothed_rmse": score.position_rmse if score else None,
        "smoothed_within_3_sigma": score.within_3_sigma if score else None,
        "smoothed_median_sd": float(np.median(smoothed.estimates["position_sd"])),
    }


def _applied(alignment: Alignment) -> Summary:
    return {
        "shift": alignment.shift,
        "scale": alignment.scale,
        "rotation": alignment.rotation.tolist(),
        "translation": alignment.translation.tolist(),
        "frame": alignment.frame_in_words() if alignment.translation.any() else None,
    }


def _exactness(journal: JournalReplay | None) -> Summary | None:
    if journal is None:
        return None
    return {
        "start": float(journal.imu_times[0]),
        "snapshots_checked": journal.snapshots_checked,
        "snapshots_differing": journal.snapshots_differing,
        "gaps": [gap._asdict() for gap in journal.gaps],
    }
