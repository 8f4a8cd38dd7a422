"""Recordings of made-up flights with exact truth, independent of the project's own simulator."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from crazyflie_uwb.formats.samples import (
    NO_RANGES,
    Distances,
    Flows,
    Imu,
    Ranges,
    Recording,
    Tdoas,
    Track,
)

BOX = np.array(list(product((-3.0, 3.0), (-3.0, 3.0), (0.0, 3.0))))
FLOOR = np.array([[x, y, 0.0] for x in (-3, 0, 3) for y in (-3, 0, 3) if x or y])
GRAVITY = np.array([0, 0, 9.81])
COUNTS_PER_RADIAN = 488.3


def hover(at=(0.5, -0.3, 1.0)):
    return lambda t: np.tile(np.array(at, float), (len(t), 1))


def circles(radius=1.0, period=6.0, centre=(0.0, 0.0, 1.2), after=2.0):
    """A hover, and from `after` on circles that reach their speed within two seconds."""

    def path(t):
        s = np.clip((t - after) / 2, 0, 1)
        phase = (2 * (s**3 - s**4 / 2) + np.maximum(t - after - 2, 0)) * 2 * np.pi / period
        return centre + radius * np.column_stack([np.cos(phase), np.sin(phase), 0 * t])

    return path


def flight(
    path=None,
    duration=20.0,
    *,
    anchors=BOX,
    yaw=0.0,
    leans=True,
    imu_rate=500,
    accel_noise=0.5,
    gyro_noise=0.1,
    range_rate=80,
    range_noise=0.1,
    seed=0,
):
    """`anchors` is an array, or a function of the ranges' times that gives one for each."""
    path, rng, dt = path or circles(), np.random.default_rng(seed), 1 / imu_rate
    t = np.arange(round(duration * imu_rate)) * dt

    def force(t):
        return (path(t + 1e-3) - 2 * path(t) + path(t - 1e-3)) / 1e-6 + GRAVITY

    def attitude(t):
        f = force(t) if leans else np.tile(GRAVITY, (len(t), 1))
        lean = np.column_stack([-f[:, 1], f[:, 0], 0 * t, np.linalg.norm(f, axis=1) + f[:, 2]])
        return Rotation.from_quat(lean) * Rotation.from_rotvec([0, 0, yaw])

    now = attitude(t)
    accel = now.inv().apply(force(t)) + rng.normal(0, accel_noise, (len(t), 3))
    gyro = (attitude(t - dt).inv() * now).as_rotvec() / dt + rng.normal(0, gyro_noise, (len(t), 3))

    times = np.arange(round(duration * range_rate)) / range_rate
    places = anchors(times) if callable(anchors) else np.tile(anchors, (len(times), 1, 1))
    turn = np.arange(len(times)) % places.shape[1]
    places = places[np.arange(len(times)), turn].astype(float)
    ranges = np.linalg.norm(path(times) - places, axis=1) + rng.normal(0, range_noise, len(times))
    return Recording(
        Imu(t, accel, gyro),
        Ranges(times, turn + 1, ranges, places),
        Track(t, path(t), np.roll(now.as_quat(), 1, axis=1)),
    )


def with_ranges(recording, keep=slice(None), **changes):
    """The recording with fields of its ranges changed, and only the rows `keep`."""
    ranges = replace(recording.ranges, **changes)
    kept = Ranges(ranges.t[keep], ranges.anchor[keep], ranges.range[keep], ranges.position[keep])
    return replace(recording, ranges=kept)


def with_imu(recording, keep=slice(None), **changes):
    imu, truth = replace(recording.imu, **changes), recording.truth
    return replace(
        recording,
        imu=Imu(imu.t[keep], imu.accel[keep], imu.gyro[keep]),
        truth=Track(truth.t[keep], truth.position[keep], truth.attitude[keep]),
    )


def carried_off(recording, at, by):
    """From time `at` on the vehicle is elsewhere, and its IMU has felt nothing."""
    ranges, truth = recording.ranges, recording.truth
    before = true_position(recording, ranges.t)
    after = before + np.outer(ranges.t >= at, by)
    longer = np.linalg.norm([after - ranges.position, before - ranges.position], axis=2)
    moved = replace(truth, position=truth.position + np.outer(truth.t >= at, by))
    return with_ranges(replace(recording, truth=moved), range=ranges.range + longer[0] - longer[1])


def with_outliers(recording, share, size, seed=1):
    ranges = recording.ranges.range
    hit = np.random.default_rng(seed).random(len(ranges)) < share
    return with_ranges(recording, range=ranges + size * hit)


def true_position(recording, times):
    truth = recording.truth
    return np.column_stack([np.interp(times, truth.t, axis) for axis in truth.position.T])


def as_tdoa(recording, any_pairs=False, ids=None, seed=2):
    """Each range less one to the anchor before, as in TDoA2, or to any other, as in TDoA3."""
    ranges, rng = recording.ranges, np.random.default_rng(seed)
    count, b = ranges.anchor.max(), ranges.anchor - 1
    a = (b - (rng.integers(1, count, len(b)) if any_pairs else 1)) % count
    to_a = np.linalg.norm(true_position(recording, ranges.t) - ranges.position[a], axis=1)
    difference = ranges.range - to_a + rng.normal(0, 0.1, len(b))
    ids = np.arange(count) if ids is None else np.array(ids)
    tdoa = Tdoas(ranges.t, ids[a], ids[b], difference, ranges.position[a], ranges.position)
    return replace(recording, ranges=NO_RANGES, tdoa=tdoa)


def with_flow_deck(recording, ground=lambda position: 0, texture=1.0, seed=3):
    """`ground` gives the z of what lies under each place. `texture` scales the flow."""
    truth, rng, dt = recording.truth, np.random.default_rng(seed), 0.01
    stride = round(dt / (truth.t[1] - truth.t[0]))
    t, position = truth.t[::stride], truth.position[::stride]
    attitude = Rotation.from_quat(np.roll(truth.attitude[::stride], -1, axis=1))
    distance = (position[:, 2] - ground(position)) / attitude.as_matrix()[:, 2, 2]
    moved = attitude[1:].inv().apply(np.diff(position, axis=0))[:, :2]
    turned = (attitude[:-1].inv() * attitude[1:]).as_rotvec()
    angles = moved / np.maximum(distance[1:, None], 0.1) + turned[:, 1::-1] * (-1, 1)
    counts = COUNTS_PER_RADIAN * texture * angles + rng.normal(0, 1.5, angles.shape)
    return replace(
        recording,
        tof=Distances(t[::4], np.abs(distance + rng.normal(0, 0.005, len(t)))[::4]),
        flow=Flows(t[1:], counts, np.full(len(counts), dt)),
    )
