"""Simulated flights that lead the module down its paths: a usual one, and its hardest."""

import math
import random
from collections.abc import Iterator
from itertools import chain, product

import numpy as np

from crazyflie_uwb.core.app_channel import anchor_packet
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.commands import POSITION, Command
from crazyflie_uwb.emulation import inputs
from crazyflie_uwb.emulation.inputs import Flight, Step

_BOX = np.array(list(product((-3.0, 3.0), (-3.0, 3.0), (0.0, 3.0))))
_TRIPODS = np.array([(x, y, 1.0 + x / 30) for x, y in product((-3, 0, 3), repeat=2) if x or y])
_CARRIED = 7  # id
# 400 ranges a second among spread anchors, and near a plane of anchors, where there are two
# hypotheses; and 400 TDoAs a second with a Flow deck.
DECK_PHASES = ("box", "plane", "tdoa_and_flow")
_DECK_STEPS, _SETTLING_STEPS, _OUTAGE_STEPS = 2_000, 1_000, 4_000
_HOVER = Command(POSITION, POSITION, POSITION, position=(0, 0, 1.2))
_THROTTLE = 45_000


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

    def flow_deck(self, ms: int) -> list[bytes]:
        speed, height = 1 - math.exp(-ms / 1000), self.place[2]
        counts = self.rng.gauss(4.883 * speed / height, 1.5), self.rng.gauss(0, 1.5)
        flow = [] if ms % 10 else [inputs.flow(round(counts[0]), round(counts[1]), 0.01)]
        return flow + ([] if ms % 25 else [inputs.tof(self.rng.gauss(height, 0.005))])

    def pose(self) -> bytes:
        attitude = math.cos(self.yaw / 2), 0, 0, math.sin(self.yaw / 2)
        return inputs.pose(self.place, attitude)


def usual_flight() -> Flight:
    """Twelve seconds at 80 ranges a second, with outliers, a carried anchor, resets, a jump of
    3 m, a second Init, bad input, a little motion capture and a second of uSD events. Then
    each of `DECK_PHASES`, at a real deck's rate, and an outage that ends in a landing."""
    decks = (_deck_steps(phase) for phase in DECK_PHASES)
    length = 12_000 + len(DECK_PHASES) * _DECK_STEPS + _OUTAGE_STEPS
    return Flight(length, chain(_usual_steps(), *decks, _outage_steps()))


def _usual_steps() -> Iterator[Step]:
    vehicle, velocity = _Circling(), np.array([-0.2, -0.1, 0.0])
    parameters: dict[int, dict[str, float]] = {
        0: {"cfuwb.gradId": _CARRIED},
        2_500: {"cfuwb.usdEvents": 1, "cfuwb.carriedMs": 0},
        3_000: {"kalman.initialYaw": 2.0, "kalman.resetEstimation": 1},
        3_500: {"cfuwb.usdEvents": 0},
        6_500: {"kalman.resetEstimation": 1},
    }
    for ms in range(12_000):
        step = Step(parameters=parameters.get(ms, {}), init=ms == 6_000)
        step.setpoint = _HOVER if ms == 100 else None  # too early
        step.throttle = _THROTTLE if ms == 4_500 else None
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
            step.measurements.append(inputs.height(vehicle.place[2]))
        step.measurements += vehicle.sense(ms)
        yield step


def _deck_steps(phase: str) -> Iterator[Step]:
    vehicle, anchors = _Circling(), _TRIPODS if phase == "plane" else _BOX
    if phase == "plane":
        vehicle.centre = 0.0, 0.0, 2.0
    restart: dict[str, float] = {"kalman.initialYaw": 0.0, "kalman.resetEstimation": 1}
    for ms in range(_DECK_STEPS):
        step = Step(vehicle.sense(ms), phase=phase if ms >= _SETTLING_STEPS else "settling")
        step.parameters = restart if ms == 20 else {}  # once it knows that the motors are off
        step.throttle = {0: 0, _SETTLING_STEPS - 100: _THROTTLE}.get(ms)
        if ms % 5 in (0, 2):
            a, b = (2 * ms + 1) // 5 % 8, ((2 * ms + 1) // 5 + 1) % 8
            metres = vehicle.range_to(anchors[b], outliers=0.01)
            if phase == "tdoa_and_flow":
                pair = 10 + a, anchors[a].tolist(), 10 + b, anchors[b].tolist()
                step.measurements.append(
                    inputs.tdoa(*pair, metres - vehicle.range_to(anchors[a], 0))
                )
            else:
                step.measurements.append(inputs.distance(10 + b, anchors[b].tolist(), metres))
        if phase == "tdoa_and_flow":
            step.measurements += vehicle.flow_deck(ms)
        yield step


def _outage_steps() -> Iterator[Step]:
    """A script asks for a hover all along. At last the floor takes the vehicle's weight."""
    vehicle = _Circling()
    for ms in range(_OUTAGE_STEPS):
        step = Step(vehicle.sense(_DECK_STEPS + ms), phase="outage")
        step.setpoint = None if ms % 50 else _HOVER
        step.throttle = {3_400: _THROTTLE // 2, 3_900: 0}.get(ms)
        yield step


def hardest_flight() -> Flight:
    """For the worst call and the deepest stack: a full queue, more anchors than the table holds,
    all with id 0 and near a plane, uSD events, every sensor, and in turn start-up, recovery, poses,
    and a reset at every call."""
    return Flight(4_000, _hardest_steps())


def _hardest_steps() -> Iterator[Step]:
    vehicle = _Circling()
    anchors = np.concatenate([_BOX, _BOX * (0.5, 1.5, 0.8), _BOX[:2] * (1.5, 0.5, 1.2)])
    anchors[:, 2] *= 0.2
    for ms in range(4_000):
        step = Step(vehicle.sense(ms), [anchor_packet(ms % 8 + 1, (0, 0, 0))])
        step.parameters = {"cfuwb.usdEvents": 1} if ms == 0 else {}
        step.throttle = {1_000: _THROTTLE, 3_950: 0}.get(ms)
        step.setpoint = _HOVER if ms % 10 == 0 else None
        if ms >= 3_900:
            step.parameters = {"kalman.initialX": 1, "kalman.initialYaw": 1}
            step.parameters["kalman.resetEstimation"] = 1
        if ms in (1_200, 2_800):
            vehicle.centre = (2.0, -2.0, 2.2) if ms < 2_000 else (-1.0, 1.0, 0.5)
        heard = len(anchors) if ms > 3_500 else 16
        for turn in vehicle.rng.choices(range(heard), k=18 if ms % 10 == 0 else 1):
            metres = vehicle.range_to(anchors[turn], outliers=0.1)
            step.measurements.append(inputs.distance(0, anchors[turn].tolist(), metres))
        if ms % 7 == 0 and ms > 2_000:
            a, b = anchors[vehicle.rng.sample(range(heard), 2)]
            metres = vehicle.range_to(b, outliers=0.1) - vehicle.range_to(a, outliers=0)
            step.measurements.append(inputs.tdoa(0, a.tolist(), 0, b.tolist(), metres))
        step.measurements += vehicle.flow_deck(ms) if ms > 1_000 else []
        if ms > 2_600 and ms % 3 == 0:
            step.measurements += [vehicle.pose(), inputs.position(vehicle.place)]
        yield step
