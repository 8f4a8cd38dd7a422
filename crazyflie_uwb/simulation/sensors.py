"""The simulated sensors' errors, drawn ahead of a flight so that two flights can share them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.simulation.scenario import Scenario


@dataclass(frozen=True)
class SensorErrors:
    """`range_step` is the IMU sample at which each range is taken, and `anchor` to whom."""

    accel: Floats
    gyro: Floats
    range_step: NDArray[np.int64]
    anchor: NDArray[np.int64]
    range: Floats


def draw_errors(scenario: Scenario, rng: np.random.Generator) -> SensorErrors:
    imu, ranges = scenario.imu, scenario.ranges
    steps = round(scenario.duration * imu.rate)
    turns = np.arange(int(steps * ranges.rate / imu.rate))
    return SensorErrors(
        accel=rng.normal(0, imu.accel_noise, (steps, 3)),
        gyro=rng.normal(0, imu.gyro_noise, (steps, 3)),
        range_step=(turns * (imu.rate / ranges.rate)).astype(np.int64),
        anchor=turns % (len(scenario.anchors) + len(scenario.mobile_anchors)),
        range=rng.normal(0, ranges.noise, len(turns)),
    )
