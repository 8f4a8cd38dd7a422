"""The simulated sensors' errors, drawn ahead of a flight so that two flights can share them."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crazyflie_uwb.core.airframe import Build
from crazyflie_uwb.core.arrays import Floats, Records, records
from crazyflie_uwb.core.closed_loop import radio_turns
from crazyflie_uwb.core.flow_deck import POLL_PERIOD, FlowDeck
from crazyflie_uwb.simulation.scenario import ImuModel, RangeModel, Scenario, TakeOff

NOISE_REPEATS = 60  # s, after which the errors of a virtual vehicle's IMU start again
BAROMETER_RATE = 50  # Hz
# The deviation in m and the time constant in s of each part of its error, as in real logs.
BAROMETER_ERRORS = (0.06, 0.1), (0.15, 10.0)


@dataclass(frozen=True)
class SensorErrors:
    """One vehicle's. `turns` are those of its radio, but for the ones that an outage takes.

    `mobile` has the same for each mobile anchor, if they fly on their own estimates.
    """

    build: Build
    turns: Records
    mobile: tuple["SensorErrors", ...] = ()


class RangeErrors:
    """The errors of one receiver's ranges, for as long as it runs.

    An anchor's bias is the same as for the receiver `beside` it.
    """

    def __init__(
        self, model: RangeModel, rng: np.random.Generator, beside: "RangeErrors | None" = None
    ) -> None:
        self._model, self._rng = model, rng
        self._wander: dict[int, tuple[float, float]] = {}  # each anchor's last time and value
        fresh = partial(rng.normal, 0, model.anchor_bias)
        self._biases: dict[int, float] = beside._biases if beside else defaultdict(fresh)
        self._reflections: dict[int, float] = defaultdict(self._reflection)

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
        if model.anchor_bias:
            errors += [self._biases[number] for number in anchors.tolist()]
        for blockage in model.blockages:
            errors[blockage.covers(times) & (anchors == blockage.anchor)] += blockage.excess
        for outage in model.outages:
            errors[outage.covers(times) & (anchors == outage.anchor)] = np.nan
        return errors

    def on_floor(self, anchor: ArrayLike) -> Floats:
        """The steady metres that come on top, times the vehicle's lowness."""
        return np.array([self._reflections[number] for number in np.atleast_1d(anchor).tolist()])

    def _reflection(self) -> float:
        model, rng = self._model, self._rng
        blocked = model.floor_share and rng.random() < model.floor_share
        return rng.uniform(0.25, 1) * model.floor_size if blocked else 0.0

    def partners(self, anchor: NDArray[np.int64], count: int) -> NDArray[np.int64]:
        """TDoA2 pairs each anchor with the one before it, and TDoA3 with any other."""
        back = self._rng.integers(1, count, len(anchor)) if self._model.mode == "tdoa3" else 1
        return (anchor - back) % count

    def _correlated(self, t: float, anchor: int) -> float:
        """A step of this anchor's first-order Gauss-Markov process."""
        then, value = self._wander.get(anchor, (-math.inf, 0.0))
        kept = math.exp(min(then - t, 0) / self._model.correlation_time)
        fresh = self._rng.normal(0, self._model.correlated_noise)
        self._wander[anchor] = t, kept * value + math.sqrt(1 - kept**2) * fresh
        return self._wander[anchor][1]


def _imu_errors(imu: ImuModel, steps: int, rng: np.random.Generator) -> Records:
    errors = records("cfuwb_imu_error_t", steps)
    for part, sensor, white, constant in (
        ("always", "accel", imu.accel_noise, imu.accel_bias),
        ("always", "gyro", imu.gyro_noise, imu.gyro_bias),
        ("shaking", "accel", imu.accel_vibration, imu.accel_shift),
        ("shaking", "gyro", imu.gyro_vibration, 0),
    ):
        # An error that a scenario lacks draws nothing, so that its seeds keep their noise.
        if white or part == "always":
            errors[part][sensor] = rng.normal(0, white, (steps, 3))
        if constant:
            errors[part][sensor] += rng.normal(0, constant, 3)
    return errors


def _decay_and_add(kept: float, old: float, new: float) -> float:
    return kept * old + new


def _barometer_errors(t: Floats, rng: np.random.Generator) -> Floats:
    count = int(t[-1] * BAROMETER_RATE) + 1
    errors = np.zeros(count)
    for deviation, time_constant in BAROMETER_ERRORS:
        kept = math.exp(-1 / (BAROMETER_RATE * time_constant))
        fresh = rng.normal(0, deviation * math.sqrt(1 - kept**2), count).tolist()
        errors += list(accumulate(fresh, partial(_decay_and_add, kept)))
    return errors.take((t * BAROMETER_RATE).astype(np.int64))


def _flow_deck(scenario: Scenario, seconds: float, rng: np.random.Generator) -> FlowDeck:
    if not (model := scenario.flow_deck):
        return FlowDeck(furniture=scenario.furniture)
    scale_x, scale_y = rng.normal(1, model.flow_scale_error, 2)
    return FlowDeck(
        rng.normal(size=(round(seconds / POLL_PERIOD), 3)),
        scenario.furniture,
        [((*low, scenario.floor), (*high, scenario.floor)) for low, high in scenario.bare_floor],
        flow_scale_x=scale_x,
        flow_scale_y=scale_y,
        **model.model_dump(exclude={"flow_scale_error"}),
    )


def draw_build(
    scenario: Scenario,
    rng: np.random.Generator,
    imu: ImuModel | None = None,
    seconds: float = NOISE_REPEATS,
) -> Build:
    """One of the scenario's vehicles, with the scenario's IMU unless another is given."""
    imu, vehicle = imu or scenario.imu, scenario.vehicle
    errors = _imu_errors(imu, round(seconds * imu.rate), rng)
    # From a stream of its own, so that a seed gives the same other errors with and without it.
    deck = _flow_deck(scenario, seconds, own := rng.spawn(1)[0])
    errors["height"] = _barometer_errors(np.arange(len(errors)) / imu.rate, own)
    return Build(vehicle.mass, vehicle.drag, scenario.floor, errors, imu.rate, imu.low_pass, deck)


def _vehicle_errors(
    scenario: Scenario, radio: RangeErrors, rng: np.random.Generator, hears: int, early: float = 0
) -> SensorErrors:
    """It has a turn for every anchor, `hears` the first so many, and starts `early` seconds."""
    imu, ranges = scenario.imu, scenario.ranges
    build = draw_build(scenario, rng, seconds=early + scenario.duration)
    numbers = np.arange(int(len(build.imu_errors) * ranges.rate / imu.rate))
    count = scenario.anchor_count
    turns, anchor = radio_turns(len(numbers)), numbers % count
    turns["step"], turns["beacon"] = numbers * (imu.rate / ranges.rate), anchor
    turns["error"] = radio.draw(turns["step"] / imu.rate - early, anchor)
    turns["partner"], turns["floor_error"] = radio.partners(anchor, count), radio.on_floor(anchor)
    return SensorErrors(build, turns[~np.isnan(turns["error"]) & (anchor < hears)])


def draw_errors(scenario: Scenario, rng: np.random.Generator) -> SensorErrors:
    fixed, mobile = len(scenario.anchors), len(scenario.mobile_anchors)
    radio = RangeErrors(scenario.ranges, rng)
    agent = _vehicle_errors(scenario, radio, rng, fixed + mobile)
    # Where the agent starts in the air they have stood for a while, as they would in a lab.
    early = 0 if scenario.take_off else TakeOff().rest
    # Mobile anchors hear only fixed ones, so that no two vehicles can make each other confident.
    others = (
        _vehicle_errors(scenario, RangeErrors(scenario.ranges, own, radio), own, fixed, early)
        for own in rng.spawn(0 if scenario.mocap else mobile)
    )
    return replace(agent, mobile=tuple(others))
