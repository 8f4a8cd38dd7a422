"""The simulated sensors' errors, drawn ahead of a flight so that two flights can share them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.simulation.scenario import RangeModel, Scenario


@dataclass(frozen=True)
class SensorErrors:
    """`range_step` is the IMU sample at which each range is taken, and `anchor` to whom.

    A range that is lost in an outage is left out.
    """

    accel: Floats
    gyro: Floats
    range_step: NDArray[np.int64]
    anchor: NDArray[np.int64]
    range: Floats


class RangeErrors:
    """The errors of one receiver's ranges, for as long as it runs."""

    def __init__(self, model: RangeModel, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self._wander: dict[int, tuple[float, float]] = {}  # each anchor's last time and value

    def draw(self, t: ArrayLike, anchor: ArrayLike) -> Floats:
        """Metres to add to each true distance, or NaN in an outage. Time must not go back."""
        model, rng = self._model, self._rng
        times, anchors = np.atleast_1d(t), np.atleast_1d(anchor)
        errors = rng.normal(model.offset, [model.noise_of(number) for number in anchors.tolist()])
        if model.correlated_noise:
            errors += list(map(self._correlated, times.tolist(), anchors.tolist()))
        if model.outlier_share:  # a reflection's way is always the longer
            reflected = rng.random(len(times)) < model.outlier_share
            errors += reflected * rng.exponential(model.outlier_size, len(times))
        for outage in model.outages:
            during = (outage.start <= times) & (times < (outage.end or np.inf))
            errors[during & (anchors == outage.anchor)] = np.nan
        return errors

    def _correlated(self, t: float, anchor: int) -> float:
        """A step of this anchor's first-order Gauss-Markov process."""
        then, value = self._wander.get(anchor, (-math.inf, 0.0))
        kept = math.exp(min(then - t, 0) / self._model.correlation_time)
        fresh = self._rng.normal(0, self._model.correlated_noise)
        self._wander[anchor] = t, kept * value + math.sqrt(1 - kept**2) * fresh
        return self._wander[anchor][1]


def draw_errors(scenario: Scenario, rng: np.random.Generator) -> SensorErrors:
    imu, ranges = scenario.imu, scenario.ranges
    steps = round(scenario.duration * imu.rate)
    accel = rng.normal(0, imu.accel_noise, (steps, 3))
    gyro = rng.normal(0, imu.gyro_noise, (steps, 3))
    turns = np.arange(int(steps * ranges.rate / imu.rate))
    range_step = (turns * (imu.rate / ranges.rate)).astype(np.int64)
    anchor = turns % (len(scenario.anchors) + len(scenario.mobile_anchors))
    errors = RangeErrors(ranges, rng).draw(range_step / imu.rate, anchor)
    heard = ~np.isnan(errors)
    return SensorErrors(accel, gyro, range_step[heard], anchor[heard], errors[heard])
