"""A replay's trajectories side by side: ours, the vehicle's own, and the truth."""

import numpy as np

from crazyflie_uwb.analysis.accuracy import SCORED_AFTER, position_errors
from crazyflie_uwb.analysis.replay import Replay
from crazyflie_uwb.core.arrays import Floats, rms
from crazyflie_uwb.formats.samples import Track, take


def estimated(replay: Replay) -> Track:
    return Track(replay.recording.imu.t, replay.estimates["position"], replay.estimates["attitude"])


def trajectories(replay: Replay, smoothed: Replay | None = None) -> dict[str, Track]:
    """For export. `estimate_at_truth` minus `truth` is the very error that is scored."""
    recording = replay.recording
    tracks = {"estimate": estimated(replay)}
    if smoothed:
        tracks["smoothed"] = estimated(smoothed)
    if recording.onboard:
        tracks["onboard"] = recording.onboard
    if recording.shadow:
        tracks["shadow"] = recording.shadow
    if recording.truth and (errors := position_errors(replay, SCORED_AFTER)):
        first = np.searchsorted(recording.truth.t, errors.t[0])
        truth = tracks["truth"] = take(recording.truth, slice(first, first + len(errors.t)))
        latest = (np.searchsorted(recording.imu.t, errors.t, side="right") - 1).clip(min=0)
        errors.error[:] += truth.position
        tracks["estimate_at_truth"] = Track(
            errors.t, errors.error, replay.estimates["attitude"][latest]
        )
    return tracks


def difference(track: Track, reference: Track, start: float) -> tuple[Floats, Floats]:
    """The reference's times from `start` on that the track spans, and track minus reference."""
    first = np.searchsorted(reference.t, max(start, track.t[0]))
    part = take(reference, slice(first, np.searchsorted(reference.t, track.t[-1], side="right")))
    offsets = np.empty(part.position.shape, np.float32)
    for offset, own, other in zip(offsets.T, track.position.T, part.position.T, strict=True):
        offset[:] = (np.interp(part.t, track.t, own) - other).clip(-1e6, 1e6)
    return part.t, offsets


def onboard_scores(replay: Replay) -> dict[str, float | None]:
    """The RMS distance of the vehicle's own estimates from the truth, and from each other."""
    shadow = replay.recording.shadow
    onboard, truth = replay.recording.onboard, replay.recording.truth

    def score(track: Track | None, reference: Track | None) -> float | None:
        if not (track and reference):
            return None
        t, offsets = difference(track, reference, replay.recording.imu.t[0] + SCORED_AFTER)
        return rms(offsets) if len(t) else None

    return {
        "onboard_rmse": score(onboard, truth),
        "onboard_difference": score(estimated(replay), onboard),
        "shadow_rmse": score(shadow, truth),
        "shadow_difference": score(shadow, onboard),
    }
