"""The estimator that flies, stepped from Python or run over whole arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import (
    Floats,
    Records,
    numbers,
    pointer,
    records,
    vector,
    vectors,
    view,
)
from crazyflie_uwb.core.ekf import mirrored
from crazyflie_uwb.core.settings import native_settings
from crazyflie_uwb.errors import CfuwbError

LARGEST_ANCHOR_ID = 2**32 - 1
_AN_ID = f"a whole number from 0 to {LARGEST_ANCHOR_ID}"


class Outcome(IntEnum):
    """What became of a measurement."""

    FUSED = lib.CFUWB_OUTCOME_FUSED
    DOWNWEIGHTED = lib.CFUWB_OUTCOME_DOWNWEIGHTED
    OUTLIER = lib.CFUWB_OUTCOME_OUTLIER
    REPEAT = lib.CFUWB_OUTCOME_REPEAT
    STARTING = lib.CFUWB_OUTCOME_STARTING
    INVALID = lib.CFUWB_OUTCOME_INVALID


class Health(IntEnum):
    """Why the position is or is not valid."""

    OK = lib.CFUWB_HEALTH_OK
    NO_RANGES = lib.CFUWB_HEALTH_NO_RANGES
    TOO_FEW_ANCHORS = lib.CFUWB_HEALTH_TOO_FEW_ANCHORS
    ANCHORS_IN_LINE = lib.CFUWB_HEALTH_ANCHORS_IN_LINE
    CONVERGING = lib.CFUWB_HEALTH_CONVERGING
    LOST = lib.CFUWB_HEALTH_LOST

    @property
    def cause(self) -> str:
        return _CAUSES[self]


_CAUSES = {
    Health.OK: "the position is valid",
    Health.NO_RANGES: "no ranges arrive",
    Health.TOO_FEW_ANCHORS: "fewer than three anchors are heard",
    Health.ANCHORS_IN_LINE: "the anchors are in a line (collinear) or at one point",
    Health.CONVERGING: "the position is still too uncertain",
    Health.LOST: "the ranges contradict the estimate or each other",
}


@dataclass(frozen=True)
class RangeStatus:
    innovation: float
    variance: float
    noise: float
    outcome: Outcome
    suspect: bool

    @property
    def fused(self) -> bool:
        return self.outcome <= Outcome.DOWNWEIGHTED


@dataclass(frozen=True)
class Estimate:
    """World frame, SI. `attitude_sd` is about the world's axes: two of tilt, then yaw."""

    position: Floats
    velocity: Floats
    attitude: Floats
    position_sd: Floats
    velocity_sd: Floats
    attitude_sd: Floats
    valid: bool
    yaw_valid: bool
    health: Health
    ambiguous: bool


@dataclass(frozen=True)
class Counters:
    ranges_used: int
    ranges_rejected: int
    ranges_repeated: int
    samples_dropped: int
    resets: int
    last_jump: float


class Estimator:
    """Starts itself from the measurements, and survives any input."""

    def __init__(
        self, profile: str = "default", settings: Mapping[str, float | str] | None = None
    ) -> None:
        self._native = ffi.new("cfuwb_estimator_t *")
        lib.cfuwb_estimator_init(self._native, lib.CFUWB_PROFILE_DEFAULT)
        lib.cfuwb_estimator_configure(self._native, native_settings(profile, settings or {}))
        self.reset()

    def reset(self) -> None:
        """Forgets all but the settings and the counters."""
        lib.cfuwb_estimator_reset(self._native)

    def set_position(self, position: ArrayLike, sd: float = 0.1) -> None:
        if not lib.cfuwb_estimator_set_position(
            self._native, vector(position, "position"), _real(sd, "sd")
        ):
            raise CfuwbError(f"position {position!r} must be within 10 km, and sd {sd} above 0")

    def set_heading(self, yaw: float, sd: float = 0.1) -> None:
        """The vehicle faces `yaw` radians from +x, toward +y."""
        if not lib.cfuwb_estimator_set_heading(self._native, _real(yaw, "yaw"), _real(sd, "sd")):
            raise CfuwbError(f"heading {yaw} must be finite, and sd {sd} above 0")

    def imu(self, accel: ArrayLike, gyro: ArrayLike, dt: float) -> Outcome:
        """Advances by `dt` seconds with a specific force (m/s²) and a rate (rad/s) on body axes."""
        sample = vector(accel, "accel"), vector(gyro, "gyro")
        return Outcome(lib.cfuwb_estimator_imu(self._native, *sample, _real(dt, "dt")))

    def coast(self, dt: float) -> None:
        """Advances by `dt` seconds with no new IMU sample."""
        lib.cfuwb_estimator_coast(self._native, _real(dt, "dt"))

    def range(self, anchor: ArrayLike, distance: float, anchor_id: int = 0) -> RangeStatus:
        """A range to the anchor at `anchor`. Anchors with id 0 are told apart by position."""
        if not (isinstance(anchor_id, int | np.integer) and 0 <= anchor_id <= LARGEST_ANCHOR_ID):
            raise CfuwbError(f"anchor id {anchor_id!r} is not {_AN_ID}")
        measured = ffi.new(
            "cfuwb_range_t *", [vector(anchor, "anchor"), _real(distance, "distance"), anchor_id]
        )
        s = lib.cfuwb_estimator_range(self._native, measured)
        return RangeStatus(s.innovation, s.variance, s.noise, Outcome(s.outcome), bool(s.suspect))

    def external_position(self, position: ArrayLike, sd: float = 0.01) -> Outcome:
        return Outcome(
            lib.cfuwb_estimator_position(
                self._native, vector(position, "position"), _real(sd, "sd")
            )
        )

    def external_pose(
        self, position: ArrayLike, attitude: ArrayLike, sd: float = 0.01, attitude_sd: float = 0.01
    ) -> Outcome:
        pose = (
            vector(position, "position"),
            _real(sd, "sd"),
            vector(attitude, "attitude", 4),
            _real(attitude_sd, "attitude_sd"),
        )
        return Outcome(lib.cfuwb_estimator_pose(self._native, *pose))

    @property
    def estimate(self) -> Estimate:
        native = ffi.new("cfuwb_estimate_t *")
        lib.cfuwb_estimator_estimate(self._native, native)
        record = view(native)
        return Estimate(
            **{f.name: record[f.name].astype(float) for f in fields(Estimate) if f.type is Floats},
            valid=bool(native.valid),
            yaw_valid=bool(native.yaw_valid),
            health=Health(native.health),
            ambiguous=bool(native.ambiguous),
        )

    @property
    def counters(self) -> Counters:
        return Counters(*(getattr(self._native.counters, f.name) for f in fields(Counters)))

    @property
    def range_offset(self) -> float:
        """Metres by which all ranges read long."""
        return float(self._native.ekf.range_offset)

    @property
    def covariance(self) -> Floats:
        """The filter's own P, over the rows that csrc/filter/ekf.h names."""
        states = self._native.ekf.states
        return mirrored(view(self._native)["ekf"]["covariance"][:states, :states])

    def run(
        self,
        imu_times: Floats,
        accel: ArrayLike,
        gyro: ArrayLike,
        range_times: Floats,
        anchors: ArrayLike,
        distances: ArrayLike,
        anchor_ids: ArrayLike = 0,
    ) -> tuple[Records, Records]:
        """Filters two streams, each sorted by time, in one C loop.

        Returns record arrays with the fields of `Estimate` for each IMU sample, and those of
        `RangeStatus` for each range.
        """
        imu_us, range_us = _microseconds(imu_times, "IMU"), _microseconds(range_times, "range")
        forces, rates = vectors(accel, "accel"), vectors(gyro, "gyro")
        places = vectors(anchors, "anchors")
        if not len(forces) == len(rates) == len(imu_us):
            raise CfuwbError("accel and gyro need a row for each IMU time")
        if not len(places) == np.size(distances) == len(range_us):
            raise CfuwbError("anchors and distances need a row for each range time")
        ids = numbers(anchor_ids, "anchor ids")
        if (
            ids.shape not in ((), range_us.shape)
            or (ids != ids.clip(0, LARGEST_ANCHOR_ID).round()).any()
        ):
            raise CfuwbError(f"each range needs an anchor id that is {_AN_ID}")
        ranges = records("cfuwb_range_t", len(range_us))
        with np.errstate(over="ignore"):
            ranges["anchor"], ranges["range"], ranges["id"] = (
                places,
                numbers(distances, "distances"),
                ids,
            )
        streams = {
            "imu_count": len(imu_us),
            "imu_times": pointer("int64_t", imu_us),
            "accel": pointer("cfuwb_vec3_t", forces),
            "gyro": pointer("cfuwb_vec3_t", rates),
            "range_count": len(range_us),
            "range_times": pointer("int64_t", range_us),
            "ranges": pointer("cfuwb_range_t", ranges),
        }
        estimates = records("cfuwb_estimate_t", len(imu_us))
        statuses = records("cfuwb_range_status_t", len(range_us))
        lib.cfuwb_batch_filter(
            self._native,
            ffi.new("cfuwb_streams_t *", streams),
            pointer("cfuwb_estimate_t", estimates),
            pointer("cfuwb_range_status_t", statuses),
        )
        return estimates, statuses


def _real(value: float, name: str) -> float:
    """NaN and infinity pass: the C drops and counts them."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise CfuwbError(f"{name} must be a number, not {value!r}") from None


def _microseconds(times: Floats, stream: str) -> NDArray[np.int64]:
    """Whole microseconds make the result the same wherever the clock starts."""
    seconds = numbers(times, f"{stream} times")
    if seconds.ndim != 1 or not (np.abs(seconds) < 4e12).all() or (np.diff(seconds) < 0).any():
        raise CfuwbError(f"{stream} times must be seconds, finite and in rising order")
    whole = np.floor(seconds)
    fraction = np.rint((seconds - whole) * 1e6).astype(np.int64)
    return np.asarray(whole.astype(np.int64) * 1_000_000 + fraction, dtype=np.int64)
