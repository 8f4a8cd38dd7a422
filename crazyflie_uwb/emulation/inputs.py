"""What reaches the module in each millisecond, in the firmware's own layout and units."""

import math
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.recording import Recording

GRAVITY = 9.81  # m/s^2
LONGEST_RECORDING = 3600  # s

# The firmware's MeasurementType.
_POSITION, _POSE, _DISTANCE, _GYROSCOPE, _ACCELERATION = 1, 2, 3, 9, 10
IGNORED_KINDS = (0, 4, 5, 6, 7, 8, 11)

Vector = Sequence[float]


@dataclass
class Step:
    """What happens before one 1 kHz call."""

    measurements: list[bytes] = field(default_factory=list)
    packets: list[bytes] = field(default_factory=list)
    parameters: dict[str, float] = field(default_factory=dict)
    init: bool = False


@dataclass(frozen=True)
class Flight:
    length: int  # steps
    steps: Iterator[Step]


def imu(accel: Vector, gyro: Vector) -> list[bytes]:
    """From m/s² and rad/s, in the order in which the sensor task enqueues them."""
    return [
        _measurement(_GYROSCOPE, *map(math.degrees, gyro)),
        _measurement(_ACCELERATION, *(a / GRAVITY for a in accel)),
    ]


def distance(anchor_id: int, anchor: Vector, metres: float) -> bytes:
    return _measurement(_DISTANCE, *anchor) + _measurement(anchor_id, metres, 0.25)


def position(place: Vector) -> bytes:
    return _measurement(_POSITION, *place, 0.01)


def pose(place: Vector, attitude: Vector) -> bytes:
    w, x, y, z = attitude
    return _measurement(_POSE, *place, x, y, z, w, 0.01, 0.0045)


def ignored(kind: int) -> bytes:
    return _measurement(kind)


def _measurement(first: int, *numbers: float) -> bytes:
    try:
        return struct.pack(f"<I{len(numbers)}f", first, *numbers)
    except OverflowError:
        return _measurement(first, *(math.inf for _ in numbers))


def recorded_flight(recording: Recording) -> Flight:
    """Each sample is enqueued in the millisecond of its time."""
    samples, ranges = recording.imu, recording.ranges
    times = np.concatenate([samples.t, ranges.t])
    if np.ptp(times) > LONGEST_RECORDING:
        raise CfuwbError(
            f"the recording spans {np.ptp(times):.0f} s; verify takes {LONGEST_RECORDING} s at most"
        )
    due = np.rint((times - times.min()) * 1000).astype(int)
    # The firmware's ids have eight bits.
    fits = len(ranges.t) == 0 or ranges.anchor.max() < 256
    ids = ranges.anchor if fits else np.unique(ranges.anchor, return_inverse=True)[1] % 255 + 1

    def enqueued(row: int) -> list[bytes]:
        if row < len(samples.t):
            return imu(samples.accel[row].tolist(), samples.gyro[row].tolist())
        row -= len(samples.t)
        return [distance(int(ids[row]), ranges.position[row].tolist(), float(ranges.range[row]))]

    def steps() -> Iterator[Step]:
        step, now = Step(), 0
        for row in np.argsort(due, kind="stable"):
            while now < due[row]:
                yield step
                step, now = Step(), now + 1
            step.measurements += enqueued(int(row))
        yield step

    return Flight(int(due.max()) + 1, steps())
