"""Rotations of whole arrays. Quaternions are w, x, y, z, body to world."""

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core._native import lib
from crazyflie_uwb.core.arrays import Floats, from_vec3, unit_quaternion


def matrices(quaternions: ArrayLike) -> Floats:
    """Shape (..., 4) to (..., 3, 3)."""
    q = np.asarray(quaternions, dtype=np.float64)
    w, x, y, z = np.moveaxis(q / np.linalg.norm(q, axis=-1, keepdims=True), -1, 0)
    rows = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def euler_angles(quaternion: ArrayLike) -> Floats:
    """Roll, pitch and yaw in radians, of R = Rz(yaw) Ry(pitch) Rx(roll)."""
    return from_vec3(lib.cfuwb_rotation_euler(unit_quaternion(quaternion, "the quaternion")))


def attitude_errors(estimated: ArrayLike, true: ArrayLike) -> tuple[Floats, Floats]:
    """Tilt and yaw error in radians. Tilt is the angle between the two ideas of where up is."""
    error = matrices(estimated) @ np.swapaxes(matrices(true), -1, -2)
    tilt = np.arctan2(np.hypot(error[..., 0, 2], error[..., 1, 2]), error[..., 2, 2])
    yaw = np.arctan2(error[..., 1, 0] - error[..., 0, 1], error[..., 0, 0] + error[..., 1, 1])
    return tilt, yaw
