"""The core's own series, against SciPy and libm."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.motion import quaternion, rotation

from crazyflie_uwb.core._native import lib
from crazyflie_uwb.core.rotation import attitude_errors, euler_angles, matrices

ANYHOW = rotation(np.random.default_rng(0).normal(size=(300, 4)))


def wxyz(q):
    return np.array([q.w, q.x, q.y, q.z])


@pytest.mark.parametrize("angle", [0, 1e-20, 1e-4, 0.1, 0.2499, 0.2501, 1, np.pi, 2 * np.pi, 100])
def test_exp(angle):
    for vector in ANYHOW[:50].apply([angle, 0, 0]).astype(np.float32).tolist():
        expected = quaternion(Rotation.from_rotvec(vector))
        tolerance = 3e-7 * max(angle, 0.5)
        assert wxyz(lib.cfuwb_rotation_exp(vector)) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("angle", [np.inf, np.nan, 3e38])
def test_exp_returns_whatever_the_angle(angle):
    length = np.linalg.norm(wxyz(lib.cfuwb_rotation_exp((angle, 0, 0))))
    assert np.isnan(length) or length == pytest.approx(1)


@pytest.mark.parametrize("radius", [1e-30, 1, 1e30])
def test_atan2_all_round_the_circle(radius):
    angles = np.linspace(-np.pi, np.pi, 16 * 500 + 1)[1:]  # with every seam of the octants
    y, x = np.float32(radius * np.sin(angles)), np.float32(radius * np.cos(angles))
    ours = np.array(list(map(lib.cfuwb_atan2, y.tolist(), x.tolist())))
    assert abs(ours - np.arctan2(y, x, dtype=float)).max() < 1e-6


def test_atan2_on_the_axes_and_at_the_origin():
    points = [(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0)]
    expected = [0, 0, np.pi / 2, np.pi, -np.pi / 2]
    assert [lib.cfuwb_atan2(*point) for point in points] == pytest.approx(expected)


def test_euler_angles():
    ours = np.array([euler_angles(q) for q in quaternion(ANYHOW)])
    assert ours == pytest.approx(ANYHOW.as_euler("ZYX")[:, ::-1], abs=5e-6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("beyond", [-1, -0.01, -1e-4, 0, 1e-4, 0.01, 1])
def test_euler_angles_give_the_attitude_back_as_pitch_passes_90_degrees(sign, beyond):
    for yaw, roll in np.random.default_rng(1).uniform(-180, 180, (30, 2)):
        attitude = Rotation.from_euler("ZYX", [yaw, sign * (90 + beyond), roll], degrees=True)
        angles = euler_angles(quaternion(attitude))
        assert angles[1] == pytest.approx(sign * np.radians(90 - abs(beyond)), abs=1e-6)
        assert (Rotation.from_euler("ZYX", angles[::-1]) * attitude.inv()).magnitude() < 2e-6


def test_level_turns_the_specific_force_up_with_zero_yaw():
    for force in [*ANYHOW.apply([0, 0, 9.81]), *(9.81 * np.eye(3)), *(-9.81 * np.eye(3))]:
        attitude = rotation(wxyz(lib.cfuwb_rotation_level(list(force))))
        assert attitude.apply(force) == pytest.approx([0, 0, 9.81], abs=2e-5)
        assert attitude.apply([1, 0, 0])[1] == pytest.approx(0, abs=1e-6)


def test_matrices():
    assert matrices(3 * quaternion(ANYHOW)) == pytest.approx(ANYHOW.as_matrix())


@pytest.mark.parametrize(
    ("error", "tilt", "yaw"), [((0, 0, -0.4), 0, -0.4), ((0.3, -0.4, 0), 0.5, 0)]
)
def test_tilt_and_yaw_errors_are_told_apart(error, tilt, yaw):
    estimated = Rotation.from_rotvec(error) * ANYHOW
    tilts, yaws = attitude_errors(quaternion(estimated), quaternion(ANYHOW))
    assert tilts == pytest.approx(tilt, abs=1e-9)
    assert yaws == pytest.approx(yaw, abs=1e-9)
