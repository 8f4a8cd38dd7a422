"""The estimator, run over a recording."""

from collections.abc import Mapping
from dataclasses import dataclass

from crazyflie_uwb.core.arrays import Records
from crazyflie_uwb.core.estimator import Counters, Estimator
from crazyflie_uwb.formats.recording import Recording, read_recording
from crazyflie_uwb.formats.text import AnyPath


@dataclass(frozen=True)
class Replay:
    """`estimates` has a record for each IMU sample, and `statuses` one for each range."""

    recording: Recording
    estimates: Records
    statuses: Records
    counters: Counters
    range_offset: float


def replay(
    recording: Recording | AnyPath,
    profile: str = "default",
    settings: Mapping[str, float | str] | None = None,
    *,
    heading: float | None = None,
    anchors: AnyPath | None = None,
    truth: AnyPath | None = None,
    check_units: bool = True,
) -> Replay:
    """Starts from the data alone, or also from a first heading in radians. It never sees truth."""
    estimator = Estimator(profile, settings)
    if heading is not None:
        estimator.set_heading(heading)
    if not isinstance(recording, Recording):
        recording = read_recording(recording, anchors, truth=truth, check_units=check_units)
    imu, ranges = recording.imu, recording.ranges
    estimates, statuses = estimator.run(
        imu.t, imu.accel, imu.gyro, ranges.t, ranges.position, ranges.range, ranges.anchor
    )
    return Replay(recording, estimates, statuses, estimator.counters, estimator.range_offset)
