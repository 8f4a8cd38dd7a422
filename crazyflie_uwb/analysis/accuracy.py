"""A replay's errors against the truth."""

from dataclasses import dataclass

import numpy as np

from crazyflie_uwb.analysis.replay import Replay
from crazyflie_uwb.core.arrays import Floats, rms

SCORED_AFTER = 5.0  # s from the first IMU sample
_FAR_OFF = 0.7  # m
_LONGEST_STEP = 1.0  # s that one sample of the truth can speak for


@dataclass(frozen=True)
class Errors:
    """At the truth's times: estimate minus truth, and the reported standard deviation."""

    t: Floats
    error: Floats
    sd: Floats


@dataclass(frozen=True)
class Accuracy:
    """`misled_time` is in seconds, and covers the first seconds too."""

    position_rmse: float
    within_3_sigma: float
    median_sd: float
    misled_time: float = 0.0


def position_errors(replay: Replay, after: float = 0.0) -> Errors | None:
    """From `after` seconds past the first IMU sample to the last. None where there is no truth."""
    truth, t = replay.recording.truth, replay.recording.imu.t
    if truth is None:
        return None
    # Times are good to the microsecond; the margin keeps a large clock from moving the ends.
    inside = slice(np.sum(truth.t - t[0] <= after - 5e-7), np.sum(truth.t - t[-1] < 5e-7))
    if not len(times := truth.t[inside]):
        return None
    # An axis at a time, as an hour's recording has little memory to spare.
    error, sd = np.empty((len(times), 3)), np.empty((len(times), 3), np.float32)
    for i in range(3):
        error[:, i] = np.interp(times, t, replay.estimates["position"][:, i])
        sd[:, i] = np.interp(times, t, replay.estimates["position_sd"][:, i])
    error -= truth.position[inside]
    return Errors(times, error, sd)


def accuracy(replay: Replay) -> Accuracy | None:
    """Scored whether the estimate was valid or not."""
    errors = position_errors(replay, SCORED_AFTER)
    if errors is None:
        return None
    within = np.array([abs(e) <= 3 * sd for e, sd in zip(errors.error.T, errors.sd.T, strict=True)])
    figures = rms(errors.error), float(within.mean()), float(np.median(errors.sd))
    del errors
    return Accuracy(*figures, misled_time(replay))


def misled_time(replay: Replay) -> float:
    """For how long the estimate was valid, over 0.7 m off, and outside 3σ on some axis."""
    if (errors := position_errors(replay)) is None:
        return 0.0
    latest = np.searchsorted(replay.recording.imu.t, errors.t, side="right") - 1
    misled = replay.estimates["valid"][latest.clip(min=0)].astype(bool)
    misled &= np.einsum("ij,ij->i", errors.error, errors.error) > _FAR_OFF**2
    misled[misled] = (np.abs(errors.error[misled]) > 3 * errors.sd[misled]).any(axis=1)
    return float(np.diff(errors.t).clip(max=_LONGEST_STEP) @ misled[:-1])


def valid_share(replay: Replay) -> float:
    """The part of the recording's time for which the estimate was valid."""
    periods, valid = np.diff(replay.recording.imu.t), replay.estimates["valid"]
    return float(np.average(valid[:-1], weights=periods) if periods.any() else valid.mean())
