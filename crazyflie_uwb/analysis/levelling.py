"""The accelerations that an IMU felt, in a level frame of unknown heading."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.rotation import matrices
from crazyflie_uwb.formats.samples import Imu

STEP = 0.1  # s, of the grid on which the IMU and the anchors are compared
_FINER = 5  # steps of the attitude to one of the grid; odd, so that one lies in the middle
_HARDEST = 40.0  # m/s², of a bump that a slow log can still have sampled fairly
_FASTEST = 35.0  # rad/s
_STILL_FORCE, _STILL_RATE = 0.06, 0.015  # m/s² and rad/s, as deviations over half a second
_LEVELLING = 6.0  # s over which the acceleration is taken to average out


@dataclass(frozen=True)
class Felt:
    """Means over even steps. The force is in m/s², and the turn in rad a step."""

    force: Floats
    turn: Floats


def is_moving(imu: Imu, times: Floats) -> NDArray[np.bool_]:
    """False where the IMU shows rest, with the motors off."""
    rows = np.searchsorted(imu.t, times[:, None] + np.linspace(-0.25, 0.25, 8))
    rows = rows.clip(max=len(imu.t) - 1)
    force, rate = (x[rows].astype(float).std(axis=1).max(axis=1) for x in (imu.accel, imu.gyro))
    return np.asarray((force > _STILL_FORCE) | (rate > _STILL_RATE))


def resampled(imu: Imu, grid: Floats) -> Felt:
    """`grid` has steps of `STEP`."""
    fine = STEP / _FINER
    edges = grid[0] - STEP / 2 + fine * np.arange(len(grid) * _FINER + 1)
    first, last = np.searchsorted(imu.t, edges[[0, -1]])
    rows = slice(max(first - 1, 0), last + 1)
    t = np.r_[min(edges[0], imu.t[rows][0]) - 1, imu.t[rows], max(edges[-1], imu.t[rows][-1]) + 1]
    values = np.hstack(
        [imu.accel[rows].clip(-_HARDEST, _HARDEST), imu.gyro[rows].clip(-_FASTEST, _FASTEST)]
    )
    values = np.pad(values.astype(float), ((1, 1), (0, 0)), "edge")
    areas = np.diff(t)[:, None] * (values[1:] + values[:-1]) / 2
    sums = np.diff([np.interp(edges, t, np.r_[0, area.cumsum()]) for area in areas.T]).T
    return Felt(sums[:, :3] / fine, sums[:, 3:])


def levelled(felt: Felt) -> Floats:
    """A row for each time of the grid. Up is where the force points on average, so z lacks g."""
    middles = (felt.turn + np.vstack([np.zeros(3), felt.turn[:-1]])) / 2
    force = np.einsum("nij,nj->ni", _turned(middles), felt.force)
    force = force.reshape(-1, _FINER, 3).mean(axis=1)
    up = blurred(force, _LEVELLING)
    up /= np.maximum(np.linalg.norm(up, axis=1, keepdims=True), 1e-9)
    # The level frame follows that direction as the gyro drifts, and never turns about it.
    side = np.cross(up[0], np.eye(3)[np.abs(up[0]).argmin()])
    side /= max(np.linalg.norm(side), 1e-9)
    start = np.column_stack([side, np.cross(up[0], side), up[0]])
    drift = _turned(-np.cross(np.vstack([up[:1], up[:-1]]), up))
    level = np.einsum("nij,nj->ni", drift, force) @ start
    return np.asarray(level - [0, 0, level[:, 2].mean()])


def blurred(values: Floats, seconds: float) -> Floats:
    """Along the first axis, by a Gaussian of that deviation, with mirrors at the ends."""
    count = len(values)
    gain = np.exp(-2 * (np.pi * seconds * np.fft.fftfreq(2 * count, STEP)) ** 2)
    spectrum = np.fft.fft(np.concatenate([values, values[::-1]]), axis=0)
    result = np.fft.ifft((spectrum.T * gain).T, axis=0)[:count]
    return np.asarray(result if np.iscomplexobj(values) else result.real)


def _turned(steps: Floats) -> Floats:
    """The running product of rotations that are given as vectors, as matrices."""
    angle = np.linalg.norm(steps, axis=1, keepdims=True)
    x, y, z = (steps * np.sinc(angle / 2 / np.pi) / 2).T
    # A quaternion is a + b j with complex a and b, which NumPy multiplies quickly.
    a, b = np.cos(angle[:, 0] / 2) + 1j * x, y + 1j * z
    span = 1
    while span < len(a):  # each pass doubles the number of factors in every entry
        (a0, b0), (a1, b1) = (a[:-span], b[:-span]), (a[span:], b[span:])
        a[span:], b[span:] = a0 * a1 - b0 * b1.conj(), a0 * b1 + b0 * a1.conj()
        span *= 2
    return matrices(np.column_stack([a.real, a.imag, b.real, b.imag]))
