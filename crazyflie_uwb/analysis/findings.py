"""Explains a recording: what in the set-up is wrong, by how much, and what to do about it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from crazyflie_uwb.analysis import fixes
from crazyflie_uwb.analysis.accuracy import accuracy, valid_share
from crazyflie_uwb.analysis.anchor_table import AnchorReport, anchor_table
from crazyflie_uwb.analysis.causes import anchors, health, motion, truth
from crazyflie_uwb.analysis.causes.finding import Finding as Finding
from crazyflie_uwb.analysis.causes.finding import note
from crazyflie_uwb.analysis.epochs import Epochs, epochs_at
from crazyflie_uwb.analysis.levelling import STEP, is_moving
from crazyflie_uwb.analysis.replay import Replay
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.formats.anchor_layout import close_pairs, is_flat, is_line
from crazyflie_uwb.formats.samples import Recording, finite_rows, take

_EPOCHS = 60  # on which the anchors are checked
_FLOWN = 3.0  # s of motion that make a flight
_SPAN = 100.0  # s; of a longer recording, this much is compared with the IMU and the truth
_JITTER = 0.3  # m by which a position at rest moves


def findings(replay: Replay, table: Sequence[AnchorReport] | None = None) -> list[Finding]:
    """The likeliest cause first: mistakes in the set-up, then what they did to the estimator."""
    found = list(set_up_findings(replay.recording))
    if any(f.kind == "truth-axes" for f in found) and _agrees_with_truth(replay):
        found = [f for f in found if f.kind != "truth-axes"]
    wrong_list = any(f.severity == "error" and f.kind.startswith("anchor") for f in found)
    found += health.check_health(replay)
    if not wrong_list:  # or the innocent disagree too
        found += health.suspects(anchor_table(replay) if table is None else table)
    return sorted(found, key=lambda finding: finding.severity != "error")


def set_up_findings(recording: Recording) -> Iterator[Finding]:
    """From the data alone. Each check sees the data with the mistakes found so far undone."""
    if not (sound := finite_rows(recording.imu.accel, recording.imu.gyro)).any():
        return
    if not sound.all():  # the readers drop such rows, but a program's own arrays may have them
        recording = replace(recording, imu=take(recording.imu, sound))
    tipped = list(motion.check_gravity(recording.imu))
    yield from tipped
    times, still = _telling_times(recording)
    epochs = _epochs(recording, times)
    verdict = anchors.check_anchors(epochs, still=still)
    yield from verdict.findings
    yield from (note("anchors-close", text, pair) for pair, text in close_pairs(epochs.fixed))
    if not verdict.sound:
        return
    places = _places(verdict.mended(epochs))
    if is_line(places) or not len((span := _liveliest(recording, verdict)).t):
        return
    path = fixes.track_of(span)
    apart = truth.Mismatch()
    if recording.truth:
        apart = truth.mismatch(recording.truth, path, flat=is_flat(places))
    felt = motion.Verdict([])
    if not tipped:
        felt = motion.check_motion(recording.imu, path, places, apart.shift)
    yield from felt.findings
    if recording.truth and not any(f.kind.startswith(("frame", "anchor")) for f in felt.findings):
        yield from truth.truth_findings(apart, felt.lag, sure=felt.sure)


def _agrees_with_truth(replay: Replay) -> bool:
    """Among badly placed anchors their own path can be far off, where the filter's is not."""
    score = accuracy(replay)
    return bool(score and score.within_3_sigma > 0.95 and valid_share(replay) > 0.5)


def _epochs(recording: Recording, times: Floats) -> Epochs:
    return epochs_at(times, recording.ranges, recording.tdoa)


def _places(epochs: Epochs) -> Floats:
    places = np.concatenate(list(epochs.anchors.values()))
    return places[:: 1 + len(places) // 2000]


def _telling_times(recording: Recording) -> tuple[Floats, bool]:
    """Times in motion if there are any, since the floor spoils measurements. True if at rest."""
    times, step = np.linspace(recording.imu.t[0], recording.imu.t[-1], 30 * _EPOCHS, retstep=True)
    moving = is_moving(recording.imu, times)
    still = bool(moving.sum() * step < _FLOWN)
    heard = _epochs(recording, times if still else times[moving]).t
    return heard[:: 1 + len(heard) // _EPOCHS], still


def _liveliest(recording: Recording, verdict: anchors.Verdict) -> Epochs:
    start, end = recording.imu.t[[0, -1]]
    if end - start > _SPAN:
        sparse = verdict.mended(_epochs(recording, np.linspace(start, end, 400)))
        if len(sparse.t) > 1:
            steps = np.linalg.norm(np.diff(fixes.solve(sparse).position, axis=0), axis=1)
            gone = np.r_[0, (steps - _JITTER).clip(0, 1).cumsum()]
            within = np.interp(sparse.t + _SPAN, sparse.t, gone) - gone
            start = max(start, min(sparse.t[within.argmax()] - 5, end - _SPAN))
    return verdict.mended(_epochs(recording, np.arange(start, min(end, start + _SPAN), STEP)))
