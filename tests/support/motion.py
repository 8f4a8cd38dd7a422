"""A vehicle that sways and turns about every axis, and what its sensors read. None of our C."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation
from support.oracle import GRAVITY

ANCHORS = np.array(
    [(-3, -3, 0), (3, 3, 0), (3, -3, 3), (-3, 3, 3), (3, -3, 0.2), (-3, -2.5, 2.8)], float
)
CENTRE, REACH, PACE = np.array([0, 0, 1.5]), np.array([1.5, 1, 0.5]), np.array([1.1, 1.7, 0.8])


@dataclass(frozen=True)
class Motion:
    """Row k is the truth at t[k], the IMU sample that led there, and a range taken there."""

    t: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    attitude: Rotation
    accel: np.ndarray
    gyro: np.ndarray
    anchor: np.ndarray
    distance: np.ndarray

    def noisy(self, rng, accel_noise=0.5, gyro_noise=0.1, range_noise=0.1):
        return replace(
            self,
            accel=rng.normal(self.accel, accel_noise),
            gyro=rng.normal(self.gyro, gyro_noise),
            distance=rng.normal(self.distance, range_noise),
        )

    def steps(self, range_every=1):
        """Method names and arguments, for an Ekf or the oracle. None has no ranges."""
        for k, dt in enumerate(np.diff(self.t), 1):
            yield "predict", (self.accel[k], self.gyro[k], dt)
            if range_every and k % range_every == 0:
                yield "update", (self.anchor[k], self.distance[k])


def _attitude(t):
    angles = [0.7 + 0.9 * t, 0.5 * np.sin(1.9 * t + 0.4), 0.6 * np.sin(1.3 * t - 0.5)]
    return Rotation.from_euler("ZYX", np.column_stack(angles))


def sway(t, *, discrete=True):
    """Discrete data obeys the filter's own steps exactly. Otherwise it samples a smooth motion."""
    phase, attitude = np.outer(t, PACE), _attitude(t)
    position, velocity = CENTRE + REACH * np.sin(phase), REACH * PACE * np.cos(phase)
    if discrete:
        dt = np.diff(t, prepend=t[0] - 1e-3)[:, None]
        acceleration = np.diff(velocity, axis=0, prepend=velocity[:1]) / dt
        position[1:] = position[0] + np.cumsum((velocity[1:] + velocity[:-1]) / 2 * dt[1:], axis=0)
    else:
        dt = np.full((len(t), 1), 1e-7)
        acceleration = -REACH * PACE**2 * np.sin(phase)
    gyro = (_attitude(t - dt[:, 0]).inv() * attitude).as_rotvec() / dt
    accel = attitude.inv().apply(acceleration - GRAVITY)
    anchor = ANCHORS[np.random.default_rng(0).integers(len(ANCHORS), size=len(t))]
    distance = np.linalg.norm(position - anchor, axis=1)
    return Motion(t, position, velocity, attitude, accel, gyro, anchor, distance)


def quaternion(rotation):
    """w, x, y, z"""
    return np.roll(rotation.as_quat(), 1, axis=-1)


def rotation(wxyz):
    return Rotation.from_quat(np.roll(np.asarray(wxyz, float), -1, axis=-1))


def random_covariance(rng, deviations):
    """With these standard deviations, and every pair of states correlated."""
    root = rng.normal(size=(len(deviations), 2 * len(deviations)))
    root *= (np.asarray(deviations) / np.linalg.norm(root, axis=1))[:, None]
    return root @ root.T
