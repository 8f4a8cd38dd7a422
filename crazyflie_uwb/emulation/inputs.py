"""What reaches the module in each millisecond, in the firmware's own layout and units."""

import math
import struct
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from crazyflie_uwb.core.commands import Command
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.recording import Recording

GRAVITY = 9.81  # m/s^2
LONGEST_RECORDING = 3600  # s

# The firmware's MeasurementType.
_TDOA, _POSITION, _POSE, _DISTANCE, _TOF, _FLOW, _GYROSCOPE, _ACCELERATION = 0, 1, 2, 3, 4, 6, 9, 10
_HEIGHT = 5
IGNORED_KINDS = (7, 8, 11)
_SLOW_CLOCK = 84 / 85  # of the firmware's microseconds

Vector = Sequence[float]


@dataclass
class Step:
    """What happens before one 1 kHz call."""

    measurements: list[bytes] = field(default_factory=list)
    packets: list[bytes] = field(default_factory=list)
    parameters: dict[str, float] = field(default_factory=dict)
    init: bool = False
    setpoint: Command | None = None  # from the radio
    throttle: int | None = None  # of each motor from now on, of 65,535
    phase: str = ""  # of the flight; one with a name has its cost reported apart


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


def tdoa(id_a: int, anchor_a: Vector, id_b: int, anchor_b: Vector, difference: float) -> bytes:
    places = _measurement(0, *anchor_a) + _measurement(0, *anchor_b)
    return _measurement(_TDOA) + places + _measurement(id_a | id_b << 8, difference, 0.15)


def tof(metres: float) -> bytes:
    return _measurement(_TOF, 0, metres, 0.0025)


def height(z: float) -> bytes:
    return _measurement(_HEIGHT, 0, z, 0.0001)


def flow(dx: float, dy: float, dt: float) -> bytes:
    return _measurement(_FLOW, 0, dx, dy, 2, 2, dt * _SLOW_CLOCK)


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
    pairs, heights, flows = recording.tdoa, recording.tof, recording.flow
    streams = [samples, *recording.sensors.values()]
    times = np.concatenate([stream.t for stream in streams])
    starts = np.cumsum([0, *(len(stream.t) for stream in streams)]).tolist()
    if np.ptp(times) > LONGEST_RECORDING:
        raise CfuwbError(
            f"the recording spans {np.ptp(times):.0f} s; verify takes {LONGEST_RECORDING} s at most"
        )
    due = np.rint((times - times.min()) * 1000).astype(int)
    named = np.unique(
        np.concatenate([ranges.anchor, *([pairs.anchor_a, pairs.anchor_b] if pairs else [])])
    )
    # The firmware's ids have eight bits.
    fits = len(named) == 0 or named[-1] < 256
    ids = {id: id if fits else rank % 255 + 1 for rank, id in enumerate(named.tolist())}

    def enqueued(row: int) -> list[bytes]:
        which = bisect_right(starts, row) - 1
        stream, row = streams[which], row - starts[which]
        if stream is ranges:
            return [
                distance(ids[ranges.anchor[row]], ranges.position[row].tolist(), ranges.range[row])
            ]
        if pairs and stream is pairs:
            a = ids[pairs.anchor_a[row]], pairs.position_a[row].tolist()
            b = ids[pairs.anchor_b[row]], pairs.position_b[row].tolist()
            return [tdoa(*a, *b, pairs.difference[row])]
        if heights and stream is heights:
            return [tof(heights.distance[row])]
        if flows and stream is flows:
            return [flow(flows.counts[row, 0], flows.counts[row, 1], flows.dt[row])]
        return imu(samples.accel[row].tolist(), samples.gyro[row].tolist())

    def steps() -> Iterator[Step]:
        step, now = Step(), 0
        for row in np.argsort(due, kind="stable"):
            while now < due[row]:
                yield step
                step, now = Step(), now + 1
            step.measurements += enqueued(int(row))
        yield step

    return Flight(int(due.max()) + 1, steps())
