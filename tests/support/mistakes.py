"""A lively made-up flight, and the mistakes that people make, made on purpose in any recording."""

from dataclasses import replace
from functools import cache

import numpy as np
from support.synthetic import flight

from crazyflie_uwb.formats.samples import NO_RANGES, Imu, Tdoas, Track

ROOM = np.array(
    [
        [-3.1, -2.8, 0.2],
        [-3.3, 3.0, 2.7],
        [2.9, 3.2, 0.2],
        [3.4, -3.0, 2.9],
        [-2.7, -3.3, 2.6],
        [-3.0, 3.4, 0.3],
        [3.2, 2.7, 2.8],
        [2.8, -3.2, 0.1],
    ]
)


def weave(size=1.0):
    def path(t):
        swing = np.column_stack([np.sin(0.9 * t), np.sin(1.3 * t + 1), 0.5 * np.sin(1.1 * t)])
        return size * swing + (0.2, -0.1, 1.3)

    return path


@cache
def lively(seconds=16.0, size=1.0):
    """Among the anchors 1 to 8 of ROOM."""
    noise = {"accel_noise": 0.2, "gyro_noise": 0.02, "range_noise": 0.07}
    return flight(weave(size), seconds, anchors=ROOM, imu_rate=100, range_rate=160, **noise)


def as_tdoa(recording):
    r = recording.ranges
    pairs = r.anchor[:-1], r.anchor[1:], np.diff(r.range), r.position[:-1], r.position[1:]
    return replace(recording, ranges=NO_RANGES, tdoa=Tdoas(r.t[1:], *pairs))


def anchors_of(recording):
    ids, first = np.unique(recording.ranges.anchor, return_index=True)
    return dict(zip(ids.tolist(), recording.ranges.position[first], strict=True))


def listed(recording, places):
    """With these anchors said to be elsewhere."""
    position = recording.ranges.position.copy()
    for anchor, place in places.items():
        position[recording.ranges.anchor == anchor] = place
    return replace(recording, ranges=replace(recording.ranges, position=position))


def swapped(recording, a, b):
    places = anchors_of(recording)
    return listed(recording, {a: places[b], b: places[a]})


def misplaced(recording, anchor, by):
    return listed(recording, {anchor: anchors_of(recording)[anchor] + by})


def in_frame(recording, matrix):
    return listed(recording, {a: np.dot(matrix, p) for a, p in anchors_of(recording).items()})


def late(recording, stream, seconds):
    series = getattr(recording, stream)
    return replace(recording, **{stream: replace(series, t=series.t + seconds)})


def imu_turned(recording, accel, gyro):
    imu = recording.imu
    return replace(recording, imu=Imu(imu.t, imu.accel @ accel, imu.gyro @ gyro))


def truth_y_up(recording, scale=1):
    x, y, z = scale * recording.truth.position.T
    return replace(recording, truth=Track(recording.truth.t, np.column_stack([x, z, -y])))


EXCHANGE, NED, FRD = np.eye(3)[[1, 0, 2]], np.diag([1, 1, -1])[[1, 0, 2]], np.diag([1, -1, -1])
# By name: how to make it, then the kind and the anchors of the finding that it must get.
MISTAKES = {
    "swap": (lambda r: swapped(r, 2, 7), "anchors-swapped", [2, 7]),
    "1 m out": (lambda r: misplaced(r, 3, (1, 0, 0)), "anchor-misplaced", [3]),
    "feet": (lambda r: in_frame(r, np.eye(3) / 0.3048), "anchor-units", []),
    "mirror": (lambda r: in_frame(r, EXCHANGE), "frame-mirrored", []),
    "z down": (lambda r: in_frame(r, np.diag([1, 1, -1])), "frame-upside-down", []),
    "north-east-down": (lambda r: in_frame(r, NED), "frame-upside-down", []),
    "ranges late": (lambda r: late(r, "ranges", 0.7), "range-clock", []),
    "truth late": (lambda r: late(r, "truth", 0.7), "truth-clock", []),
    "truth y up": (truth_y_up, "truth-axes", []),
    "IMU z down": (lambda r: imu_turned(r, FRD, FRD), "imu-axes", []),
}
