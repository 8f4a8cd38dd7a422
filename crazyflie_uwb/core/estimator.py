"""The estimator that flies, stepped from Python or run over whole arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import (
    Floats,
    Records,
    pointer,
    records,
    vector,
    view,
)
from crazyflie_uwb.core.ekf import mirrored
from crazyflie_uwb.core.settings import native_settings
from crazyflie_uwb.core.streams import (
    AIDS,
    AN_ID,
    LARGEST_ANCHOR_ID,
    Sensed,
    Stream,
    Streams,
    range_stream,
    stream_of,
)
from crazyflie_uwb.errors import CfuwbError

ANCHOR_SLOTS: int = lib.CFUWB_ANCHOR_SLOTS


class Outcome(IntEnum):
    """What became of a measurement."""

    FUSED = lib.CFUWB_OUTCOME_FUSED
    DOWNWEIGHTED = lib.CFUWB_OUTCOME_DOWNWEIGHTED
    OUTLIER = lib.CFUWB_OUTCOME_OUTLIER
    REPEAT = lib.CFUWB_OUTCOME_REPEAT
    STARTING = lib.CFUWB_OUTCOME_STARTING
    INVALID = lib.CFUWB_OUTCOME_INVALID
    GATHERED = lib.CFUWB_OUTCOME_GATHERED
    UNUSED = lib.CFUWB_OUTCOME_UNUSED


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
    """What became of a range, or of any other measurement, in that measurement's unit."""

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
    side_unsettled: bool = False
    at_rest: bool = False
    relative: bool = False
    located: bool = False
    has_height: bool = False


@dataclass(frozen=True)
class Counters:
    ranges_used: int
    ranges_rejected: int
    ranges_repeated: int
    samples_dropped: int
    resets: int
    last_jump: float
    tdoa_used: int = 0
    tdoa_rejected: int = 0
    tof_used: int = 0
    tof_rejected: int = 0
    flow_used: int = 0
    flow_rejected: int = 0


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

    def reset_in_flight(self) -> None:
        """Doubts the position, and keeps all that a vehicle in the air steers by."""
        lib.cfuwb_estimator_reset_in_flight(self._native)

    def motors(self, running: bool) -> None:
        """Until it is first told, the estimator infers from the IMU whether they run."""
        lib.cfuwb_estimator_motors(self._native, bool(running))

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

    def range(
        self, anchor: ArrayLike, distance: float, anchor_id: int = 0, anchor_sd: float = 0.0
    ) -> RangeStatus:
        """A range to the anchor at `anchor`. Anchors with id 0 are told apart by position.

        If that position is the anchor's own estimate, `anchor_sd` is its deviation along the line
        of sight.
        """
        place, sd = vector(anchor, "anchor"), _real(anchor_sd, "anchor_sd")
        measured = [place, _real(distance, "distance"), _id(anchor_id), sd]
        return _status(
            lib.cfuwb_estimator_range(self._native, ffi.new("cfuwb_range_t *", measured))
        )

    def tdoa(
        self,
        anchor_a: ArrayLike,
        anchor_b: ArrayLike,
        difference: float,
        id_a: int = 0,
        id_b: int = 0,
    ) -> RangeStatus:
        """`difference` is the distance to the anchor at `anchor_b` less that to `anchor_a`."""
        places = vector(anchor_a, "anchor_a"), vector(anchor_b, "anchor_b")
        measured = [*places, _real(difference, "difference"), _id(id_a), _id(id_b)]
        return _status(lib.cfuwb_estimator_tdoa(self._native, ffi.new("cfuwb_tdoa_t *", measured)))

    def tof(self, distance: float) -> RangeStatus:
        """A time-of-flight distance along body −z."""
        return _status(lib.cfuwb_estimator_tof(self._native, _real(distance, "distance")))

    def flow(self, dx: float, dy: float, dt: float) -> RangeStatus:
        """The Flow deck's counts along body x and y in `dt` seconds. The status is in rad/s."""
        measured = [_real(dx, "dx"), _real(dy, "dy"), _real(dt, "dt")]
        return _status(lib.cfuwb_estimator_flow(self._native, ffi.new("cfuwb_flow_t *", measured)))

    def absolute_height(self, z: float, sd: float = 0.01) -> Outcome:
        """z itself, as of a vehicle that drives on the ground."""
        given = _real(z, "z"), _real(sd, "sd")
        return Outcome(lib.cfuwb_estimator_absolute_height(self._native, *given))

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
        plain: dict[Any, Any] = {
            Floats: lambda array: array.astype(float),
            bool: bool,
            Health: Health,
        }
        return Estimate(**{f.name: plain[f.type](record[f.name]) for f in fields(Estimate)})

    @property
    def counters(self) -> Counters:
        return Counters(*(getattr(self._native.counters, f.name) for f in fields(Counters)))

    @property
    def range_offset(self) -> float:
        """Metres by which all ranges read long."""
        return float(self._native.bank.hypotheses[0].ekf.range_offset)

    @property
    def covariance(self) -> Floats:
        """The leading hypothesis' own P, over the rows that csrc/filter/ekf.h names."""
        ekf = lib.cfuwb_estimator_filter(self._native)
        return mirrored(view(ekf)["covariance"][: ekf.states, : ekf.states])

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
        ranges = range_stream(range_times, anchors, distances, anchor_ids)
        estimates, statuses = self._run(imu_times, accel, gyro, {"ranges": ranges})
        return estimates, statuses["ranges"]

    def run_recording(self, recording: Sensed) -> tuple[Records, dict[str, Records]]:
        """As `run`, with every sensor of a `Recording`. The statuses come by the sensor's name:
        "ranges", "tdoa", "tof" and "flow". Those of a sensor that is absent are empty."""
        imu, aids = recording.imu, {aid: stream_of(aid, s) for aid, s in recording.sensors.items()}
        return self._run(imu.t, imu.accel, imu.gyro, aids)

    def _run(
        self, imu_times: Floats, accel: ArrayLike, gyro: ArrayLike, aids: dict[str, Stream]
    ) -> tuple[Records, dict[str, Records]]:
        streams = Streams(imu_times, accel, gyro, aids)
        statuses = dict.fromkeys(AIDS, records("cfuwb_status_t", 0))
        for aid, stream in aids.items():
            statuses[aid] = records("cfuwb_status_t", len(stream.times))
            streams.native.aids[AIDS[aid]].statuses = pointer("cfuwb_status_t", statuses[aid])
        estimates = records("cfuwb_estimate_t", streams.native.imu_count)
        lib.cfuwb_batch_filter(self._native, streams.native, pointer("cfuwb_estimate_t", estimates))
        return estimates, statuses


def _status(s: Any) -> RangeStatus:
    return RangeStatus(s.innovation, s.variance, s.noise, Outcome(s.outcome), bool(s.suspect))


def _id(anchor_id: int) -> int:
    if not (isinstance(anchor_id, int | np.integer) and 0 <= anchor_id <= LARGEST_ANCHOR_ID):
        raise CfuwbError(f"anchor id {anchor_id!r} is not {AN_ID}")
    return anchor_id


def _real(value: float, name: str) -> float:
    """NaN and infinity pass: the C drops and counts them."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise CfuwbError(f"{name} must be a number, not {value!r}") from None
