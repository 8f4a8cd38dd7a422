"""Where a vehicle believes that it is, and how each anchor agrees, from one moment to the next."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.estimator import Health
from crazyflie_uwb.formats.telemetry import POSITION
from crazyflie_uwb.link.anchors import hear_anchors
from crazyflie_uwb.link.blocks import config
from crazyflie_uwb.link.configs import loco_configs
from crazyflie_uwb.link.listening import Listener
from crazyflie_uwb.link.log_stream import LogStream
from crazyflie_uwb.link.sensors import TDOA3, Sensors, find_sensors, widened_if_searching
from crazyflie_uwb.link.vehicle import Vehicle

SPAN = 2.0  # s over which rates and residuals are taken
_OURS = ("cfuwb.x", "cfuwb.y", "cfuwb.z", "cfuwb.sdX", "cfuwb.sdY", "cfuwb.sdZ")
_STOCK = (*POSITION, "kalman.varX", "kalman.varY", "kalman.varZ")
_FLAGS = ("cfuwb.valid", "cfuwb.health", "cfuwb.yawValid", "cfuwb.sideUnsettled", "cfuwb.shadow")
_STATUS = ("pm.vbat", "stateEstimate.yaw", "cfuwb.rangeOffset", *_FLAGS)


@dataclass(frozen=True)
class AnchorRow:
    """`rate` is measurements a second. `residual` is measured less expected in m, or NaN."""

    id: int
    position: Floats
    rate: float
    residual: float


@dataclass(frozen=True)
class View:
    """`yaw` is in degrees, and None while it is unknown. `valid` is None on stock firmware."""

    uri: str
    sensors: Sensors
    position: Floats
    sd: Floats
    yaw: float | None
    valid: bool | None
    health: str
    volts: float
    anchors: list[AnchorRow]


class Monitor:
    def __init__(self, vehicle: Vehicle, sensors: Sensors, stream: LogStream) -> None:
        self._vehicle, self._sensors, self._stream = vehicle, sensors, stream
        self._anchors = hear_anchors(vehicle).positions
        self._listener = Listener(self._anchors, SPAN)
        self._begun = self._now = self._asked = math.nan
        self._track: list[tuple[float, ...]] = []

    def look(self) -> View:
        """Takes in what has come since the last look."""
        names = _OURS if self._vehicle.has_module else _STOCK
        latest, samples = self._stream.wait_for_all(), self._stream.read()
        self._listener.feed(samples)
        for t, block, values in samples:
            if block == "estimate":
                self._track.append((t, *(values[name] for name in names[:3])))
                self._now, self._begun = t, t if math.isnan(self._begun) else self._begun
        self._track = [row for row in self._track if row[0] > self._now - 2 * SPAN]
        if self._sensors.loco and not self._now < self._asked + SPAN:
            self._place_anchors()
        position, spread = np.reshape([latest.get(name, math.nan) for name in names], (2, 3))
        valid = bool(latest["cfuwb.valid"]) if self._vehicle.has_module else None
        return View(
            self._vehicle.uri,
            self._sensors,
            position,
            spread if self._vehicle.has_module else np.sqrt(np.abs(spread)),
            latest["stateEstimate.yaw"] if latest.get("cfuwb.yawValid", True) else None,
            valid,
            _health(latest),
            latest.get("pm.vbat", math.nan),
            self._rows(latest.get("cfuwb.rangeOffset", 0.0), valid is not False),
        )

    def _place_anchors(self) -> None:
        heard, self._asked = hear_anchors(self._vehicle).positions, self._now
        newcomers = heard.keys() - self._anchors.keys()
        self._anchors.update(heard)
        if newcomers:
            self._listener, self._begun = Listener(self._anchors, SPAN), self._now

    def _rows(self, offset: float, trusted: bool) -> list[AnchorRow]:
        residuals: dict[int, list[float]] = defaultdict(list)
        counts: dict[int, float] = defaultdict(float)
        places = dict(self._anchors)
        listener = self._listener
        ranges = listener.ranges
        misfits = ranges.range - offset - self._distances(ranges.t, ranges.position)
        for told, place, misfit in zip(ranges.anchor, ranges.position, misfits, strict=True):
            id = self._named(told, place)
            places[id] = place
            residuals[id].append(misfit)
            counts[id] += 1
        for told, place in zip(listener.missed.anchor, listener.missed.position, strict=True):
            counts[self._named(told, place)] += 1
        if tdoa := listener.tdoa:
            expected = self._distances(tdoa.t, tdoa.position_b)
            misfits = tdoa.difference - expected + self._distances(tdoa.t, tdoa.position_a)
            for a, b, misfit in zip(tdoa.anchor_a, tdoa.anchor_b, misfits, strict=True):
                residuals[int(a)].append(-misfit)
                residuals[int(b)].append(misfit)
                counts[int(b)] += 1
        span = min(SPAN, self._now - self._begun)
        return [
            AnchorRow(
                id,
                np.asarray(place),
                counts[id] / span if span > 0 else 0.0,
                float(np.median(residuals[id])) if trusted and residuals[id] else math.nan,
            )
            for id, place in sorted(places.items())
        ]

    def _distances(self, t: Floats, anchors: Floats) -> Floats:
        """From where the vehicle was at each time."""
        times, *axes = np.transpose(self._track or [(0.0, math.nan, math.nan, math.nan)])
        positions = np.transpose([np.interp(t, times, axis) for axis in axes])
        return np.asarray(np.linalg.norm(positions - anchors, axis=1))

    def _named(self, told: int, place: Floats) -> int:
        """In hybrid mode a range has id 0."""
        if told or self._sensors.mode != TDOA3:
            return int(told)
        return min(self._anchors, key=lambda id: math.dist(self._anchors[id], place), default=0)


def _health(latest: dict[str, float]) -> str:
    if "cfuwb.health" not in latest:
        return "the stock filter does not say whether its position is valid"
    words = [next((h.cause for h in Health if h == latest["cfuwb.health"]), "no cause is given")]
    if latest.get("cfuwb.sideUnsettled"):
        words.append("it may yet be on the other side of the anchors")
    if latest.get("cfuwb.shadow"):
        words.append("the stock filter is in command, and this is ours in its shadow")
    return "; ".join(words)


@contextmanager
def monitor(vehicle: Vehicle) -> Iterator[Monitor]:
    """Only reads."""
    sensors = widened_if_searching(find_sensors(vehicle), hear_anchors(vehicle).active)
    wanted = {"estimate": _OURS if vehicle.has_module else _STOCK, "status": _STATUS}
    beside = [
        config(
            name, 50 if name == "estimate" else 200, (n for n in names if n in vehicle.variables)
        )
        for name, names in wanted.items()
    ]
    with vehicle.log(*beside, *loco_configs(vehicle, sensors, beside)) as stream:
        yield Monitor(vehicle, sensors, stream)
