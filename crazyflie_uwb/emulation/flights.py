"""Simulated flights that lead the module down its paths: a usual one, and its hardest."""

import math
import random
from collections.abc import Iterator
from itertools import product

import numpy as np

from crazyflie_uwb.core.app_channel import anchor_packet
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.emulation import inputs
from crazyflie_uwb.emulation.inputs import Flight, Step

_BOX = np.array(list(product((-3.0, 3.0), (-3.0, 3.0), (0.0, 3.0))))
_CARRIED = 7  # id


class _Circling:
    """A level vehicle that turns as it speeds up on a circle, with its noisy sensors."""

    def __init__(self) -> None:
        self.rng = random.Random(0)
        self.centre = self.place = 0.0, 0.0, 1.2
        self.yaw = 0.0

    def sense(self, ms: int) -> list[bytes]:
        """Moves on, and gives the IMU's 1 kHz sample, with the barometer's at 50 Hz."""
        ease = math.exp(-ms / 1000)
        self.yaw, rate = ms / 1000 - 1 + ease, 1 - ease
        x, y, z = self.centre
        self.place = x + math.sin(self.yaw), y - math.cos(self.yaw), z
        accel = [self.rng.gauss(mean, 0.5) for mean in (ease, rate**2, inputs.GRAVITY)]
        gyro = [self.rng.gauss(mean, 0.05) for mean in (0, 0, rate)]
        barometer = [] if ms % 20 else [inputs.ignored(inputs.IGNORED_KINDS[-1])]
        return inputs.imu(accel, gyro) + barometer

    def range_to(self, anchor: Floats, outliers: float) -> float:
        error = self.rng.uniform(0.5, 25) if self.rng.random() < outliers else 0.0
        return math.dist(self.place, anchor) + error + self.rng.gauss(-0.2, 0.1)

    def pose(self) -> bytes:
        attitude = math.cos(self.yaw / 2), 0, 0, math.sin(self.yaw / 2)
        return inputs.pose(self.place, attitude)


def usual_flight() -> Flight:
    """Twelve seconds at 80 ranges a second, with outliers, a carried anchor, a reset, a jump of
    3 m, a second Init, bad input, a little motion capture and a second of uSD events."""
    return Flight(12_000, _usual_steps())


def _usual_steps() -> Iterator[Step]:
    vehicle, velocity = _Circling(), np.array([-0.2, -0.1, 0.0])
    parameters: dict[int, dict[str, float]] = {
        0: {"cfuwb.gradId": _CARRIED},
        2_500: {"cfuwb.usdEvents": 1, "cfuwb.carriedMs": 0},
        3_000: {"kalman.initialYaw": 2.0, "kalman.resetEstimation": 1},
        3_500: {"cfuwb.usdEvents": 0},
    }
    for ms in range(12_000):
        step = Step(parameters=parameters.get(ms, {}), init=ms == 6_000)
        carried = _BOX[_CARRIED] + velocity * (ms / 1000)
        if ms % 25 in (0, 13):
            turn = (2 * ms + 12) // 25 % len(_BOX)
            metres = vehicle.range_to(carried if turn == _CARRIED else _BOX[turn], outliers=0.05)
            step.measurements.append(inputs.distance(turn, _BOX[turn].tolist(), metres))
        if ms % 20 == 0 and ms < 11_000:
            step.packets.append(anchor_packet(_CARRIED, carried, velocity))
        if ms == 5_000:
            step.packets.append(b"\xa1\x07 malformed")
            step.measurements += inputs.imu((math.nan, 0, math.inf), (0, 0, 0))
            step.measurements += [inputs.distance(1, (0, 0, 0), math.nan)]
            step.measurements += map(inputs.ignored, inputs.IGNORED_KINDS)
        if ms == 7_000:
            vehicle.centre = 2.0, 2.0, 2.2
        if ms > 11_900 and ms % 20 == 0:
            step.measurements += [vehicle.pose(), inputs.position(vehicle.place)]
        step.measurements += vehicle.sense(ms)
        yield step


def hardest_flight() -> Flight:
    """For the worst call and the deepest stack: a full queue, more anchors than the table holds,
    all with id 0, uSD events, and in turn start-up, recovery, poses, and a reset at every call."""
    return Flight(4_000, _hardest_steps())


def _hardest_steps() -> Iterator[Step]:
    vehicle = _Circling()
    anchors = np.concatenate([_BOX, _BOX * (0.5, 1.5, 0.8), _BOX[:2] * (1.5, 0.5, 1.2)])
    for ms in range(4_000):
        step = Step(vehicle.sense(ms), [anchor_packet(ms % 8 + 1, (0, 0, 0))])
        step.parameters = {"cfuwb.usdEvents": 1} if ms == 0 else {}
        if ms >= 3_900:
            step.parameters = {"kalman.initialX": 1, "kalman.initialYaw": 1}
            step.parameters["kalman.resetEstimation"] = 1
        if ms in (1_200, 2_800):
            vehicle.centre = (2.0, -2.0, 2.2) if ms < 2_000 else (-1.0, 1.0, 0.5)
        heard = len(anchors) if ms > 3_500 else 16
        for turn in vehicle.rng.choices(range(heard), k=18 if ms % 10 == 0 else 1):
            metres = vehicle.range_to(anchors[turn], outliers=0.1)
            step.measurements.append(inputs.distance(0, anchors[turn].tolist(), metres))
        if ms > 2_600 and ms % 3 == 0:
            step.measurements += [vehicle.pose(), inputs.position(vehicle.place)]
        yield step
