"""A replay's errors against the truth."""

from dataclasses import dataclass

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.simulation.replay import Replay
from crazyflie_uwb.simulation.study import rms

SCORED_AFTER = 5.0  # s from the first IMU sample


@dataclass(frozen=True)
class Errors:
    """At the truth's times: estimate minus truth, and the reported standard deviation."""

    t: Floats
    error: Floats
    sd: Floats


@dataclass(frozen=True)
class Accuracy:
    position_rmse: float
    within_3_sigma: float
    median_sd: float


def position_errors(replay: Replay, after: float = 0.0) -> Errors | None:
    """From `after` seconds past the first IMU sample to the last. None where there is no truth."""
    truth, t = replay.recording.truth, replay.recording.imu.t
    if truth is None:
        return None
    # Times are good to the microsecond; the margin keeps a large clock from moving the ends.
    inside = (truth.t - t[0] > after - 5e-7) & (truth.t - t[-1] < 5e-7)
    if not inside.any():
        return None
    times = truth.t[inside]

    def sampled(field: str) -> Floats:
        return np.column_stack([np.interp(times, t, axis) for axis in replay.estimates[field].T])

    error = sampled("position")
    error -= truth.position[inside]
    return Errors(times, error, sampled("position_sd"))


def accuracy(replay: Replay) -> Accuracy | None:
    """Scored whether the estimate was valid or not."""
    errors = position_errors(replay, SCORED_AFTER)
    if errors is None:
        return None
    within = np.abs(errors.error) <= 3 * errors.sd
    return Accuracy(rms(errors.error), float(within.mean()), float(np.median(errors.sd)))
