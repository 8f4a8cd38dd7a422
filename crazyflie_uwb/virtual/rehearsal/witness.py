"""Watches one vehicle through a rehearsal, and gives an account of it."""

import math
import tempfile
import warnings
from array import array
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from crazyflie_uwb.core.airframe import Triple
from crazyflie_uwb.core.failsafe import Failsafe, describe
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.anchors import write_anchors
from crazyflie_uwb.formats.recording import read_recording
from crazyflie_uwb.formats.samples import NO_RANGES, Imu, Recording, Track
from crazyflie_uwb.virtual.vehicle import VirtualVehicle

PERIOD = 20  # ms between samples
HARDEST_LANDING = 1.5  # m/s
_MOST_SAMPLES = 3600 * 1000 // PERIOD
_GRAVITY = 9.81
_LOGGED = [f"{group}.{axis}" for group in ("stateEstimate", "acc", "gyro") for axis in "xyz"]


@dataclass(frozen=True)
class Account:
    """All is the truth, in m and m/s. `failures` has the `faults`, and what the failsafe did."""

    uri: str
    position: Triple
    highest: float
    impact: float
    distance: float
    on_floor: bool
    failures: list[str]
    faults: list[str]
    truth: Track = field(repr=False)
    estimate: Track = field(repr=False)

    @property
    def damage(self) -> list[str]:
        """What fails a rehearsal, in words."""
        landing = f"it hit the ground at {self.impact:.2f} m/s, and the limit is {HARDEST_LANDING}"
        return [*[landing] * (self.impact > HARDEST_LANDING), *self.faults]


class Witness:
    """It asks nothing over the link, so the script has that to itself."""

    def __init__(self, uri: str, vehicle: VirtualVehicle) -> None:
        self.uri, self.vehicle = uri, vehicle
        self._rows = array("d")
        self._highest, self._distance, self._last = -math.inf, 0.0, vehicle.position
        self._failures: list[str] = []
        self._faults: list[str] = []
        self._missing: set[str] = set()
        self._failsafe = 0.0
        self._card_seen_open = 0.0

    def look(self, time: float) -> None:
        position = self.vehicle.position
        self._highest = max(self._highest, position[2])
        self._distance, self._last = self._distance + math.dist(position, self._last), position
        if len(self._rows) < _MOST_SAMPLES * (8 + len(_LOGGED)):
            self._rows.extend([time, *position, *self.vehicle.attitude, *map(self._value, _LOGGED)])
        for fault in self.vehicle.failures[len(self._faults) :]:
            self._faults.append(f"at {time:.1f} s, firmware: {fault}")
            self._failures.append(self._faults[-1])
        if (state := self._value("cfuwb.failsafe")) != self._failsafe and state in set(Failsafe):
            self._failsafe = state
            if Failsafe(int(state)).acts:
                words = describe(state, self._value("cfuwb.failsafeWhy"))
                self._failures.append(f"at {time:.1f} s, failsafe: {words}")
        if self._read(self.vehicle.parameter, "usd.logging") > 0:
            self._card_seen_open = time

    def _value(self, name: str) -> float:
        return self._read(self.vehicle.value, name)

    def _read(self, read: Callable[[str], float], name: str) -> float:
        """NaN if this firmware has no such name."""
        try:
            return math.nan if name in self._missing else read(name)
        except CfuwbError:
            self._missing.add(name)
            return math.nan

    def switch_card(self, on: bool) -> None:
        with suppress(CfuwbError):  # an image with no card, or one that has halted
            self.vehicle.set_parameter("usd.logging", on)

    @property
    def _table(self) -> np.ndarray:
        return np.array(self._rows).reshape(-1, 8 + len(_LOGGED))

    def account(self) -> Account:
        rows, vehicle = self._table, self.vehicle
        known = rows[np.isfinite(rows[:, 8:11]).all(axis=1)]
        return Account(
            self.uri,
            vehicle.position,
            max(self._highest, vehicle.position[2]),
            vehicle.impact,
            self._distance,
            vehicle.on_floor,
            self._failures.copy(),
            self._faults.copy(),
            Track(rows[:, 0], rows[:, 1:4], rows[:, 4:8]),
            Track(known[:, 0], known[:, 8:11]),
        )

    def recording(self, anchors: dict[int, Triple]) -> Recording:
        """On the clock of the vehicle's card, whose last file has the sensors' readings."""
        account = self.account()
        try:
            recording = _read_card(self.vehicle.card_log, anchors)
            shift = recording.imu.t[-1] - self._card_seen_open
        except CfuwbError:
            warn(f"{self.uri} left no uSD log, so its recording has only the IMU and the paths")
            rows, shift = self._table, 0.0
            imu = Imu(rows[:, 0], _GRAVITY * rows[:, 11:14], np.radians(rows[:, 14:17]))
            recording = Recording(imu, NO_RANGES)
        truth, onboard = (replace(k, t=k.t + shift) for k in (account.truth, account.estimate))
        return replace(recording, truth=truth, onboard=onboard)


def _read_card(content: bytes, anchors: dict[int, Triple]) -> Recording:
    """A stock log does not say where its anchors are. A card's pauses are no news."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        card, listed = Path(folder, "card"), Path(folder, "anchors.yaml")
        card.write_bytes(content)
        if anchors:
            write_anchors(listed, anchors)
        return read_recording(card, listed if anchors else None, check_units=False)
