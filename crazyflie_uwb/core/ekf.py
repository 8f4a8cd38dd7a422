"""The paper's nine-state filter, bare, one step at a time."""

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import Floats, finite_vector, number, numbers, unit_quaternion, view
from crazyflie_uwb.core.rotation import matrices
from crazyflie_uwb.errors import CfuwbError

STATES = 9


class Ekf:
    """Position, velocity and attitude from a known start. It fuses any finite range.

    `covariance` is 9×9, or its diagonal, over position, velocity and the attitude error on body
    axes, as in the paper. The noises are standard deviations of one sample.
    """

    def __init__(
        self,
        position: ArrayLike = (0, 0, 0),
        velocity: ArrayLike = (0, 0, 0),
        attitude: ArrayLike = (1, 0, 0, 0),
        covariance: ArrayLike = (0.01,) * STATES,
        *,
        accel_noise: float = 0.5,
        gyro_noise: float = 0.1,
        range_noise: float = 0.1,
    ) -> None:
        self.accel_noise = number(accel_noise, "accel_noise", 0)
        self.gyro_noise = number(gyro_noise, "gyro_noise", 0)
        self.range_noise = number(range_noise, "range_noise", 1e-6)
        pose = finite_vector(position, "position"), unit_quaternion(attitude, "attitude")
        start = _checked_covariance(covariance)

        self._ekf = ffi.new("cfuwb_ekf_t *")
        self._observation = ffi.new("cfuwb_observation_t *")
        self._fields = view(self._ekf)
        lib.cfuwb_ekf_init(self._ekf, STATES, *pose)
        self._fields["velocity"] = finite_vector(velocity, "velocity")
        to_world = self._to_world()
        self._fields["covariance"][:STATES, :STATES] = to_world @ start @ to_world.T

    def predict(self, accel: ArrayLike, gyro: ArrayLike, dt: float) -> None:
        """Advances by `dt` seconds with a specific force (m/s²) and a rate (rad/s) on body axes."""
        sample = finite_vector(accel, "accel"), finite_vector(gyro, "gyro"), number(dt, "dt", 0)
        lib.cfuwb_ekf_predict(self._ekf, *sample, self.accel_noise**2, self.gyro_noise**2)

    def update(self, anchor: ArrayLike, distance: float) -> tuple[float, float]:
        """Fuses a range to the anchor at `anchor`. Returns the innovation and its variance."""
        observation = self._observation
        measured = finite_vector(anchor, "anchor"), number(distance, "distance")
        lib.cfuwb_ekf_observe_range(self._ekf, *measured, observation)
        lib.cfuwb_ekf_fuse(self._ekf, observation, self.range_noise**2)
        return observation.innovation, observation.variance + self.range_noise**2

    @property
    def position(self) -> Floats:
        return np.array(self._fields["position"], dtype=np.float64)

    @property
    def velocity(self) -> Floats:
        return np.array(self._fields["velocity"], dtype=np.float64)

    @property
    def attitude(self) -> Floats:
        return np.array(self._fields["attitude"], dtype=np.float64)

    @property
    def covariance(self) -> Floats:
        to_world = self._to_world()
        stored = self._fields["covariance"][:STATES, :STATES]
        return mirrored(to_world.T @ mirrored(stored) @ to_world)

    def _to_world(self) -> Floats:
        """The C keeps the attitude error on world axes."""
        transform = np.eye(STATES)
        transform[6:, 6:] = matrices(self.attitude)
        return transform


def _checked_covariance(value: ArrayLike) -> Floats:
    given = numbers(value, "covariance")
    if given.shape not in ((STATES,), (STATES, STATES)):
        raise CfuwbError(f"covariance must have shape (9,) or (9, 9), not {given.shape}")
    matrix = np.diag(given) if given.ndim == 1 else given
    rounding = 1e-6 * number(float(np.abs(matrix).max()), "each entry of covariance")
    if np.abs(matrix - matrix.T).max() > rounding or np.linalg.eigvalsh(matrix)[0] < -rounding:
        raise CfuwbError("covariance must be symmetric and positive semidefinite")
    return matrix


def mirrored(upper: Floats) -> Floats:
    """The symmetric matrix with this upper triangle."""
    return np.asarray(np.triu(upper) + np.triu(upper, 1).T, dtype=np.float64)
