"""The filter against the truth: no error without noise, and an honest P with it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from scipy.stats import chi2
from support.motion import ANCHORS, quaternion, rotation, sway

from crazyflie_uwb import Ekf

START_SD = np.repeat([0.1, 0.1, 0.03], 3)


def started(motion, error=(0,) * 9, **noise):
    attitude = quaternion(motion.attitude[0] * Rotation.from_rotvec(error[6:]))
    position, velocity = motion.position[0] + error[:3], motion.velocity[0] + error[3:6]
    return Ekf(position, velocity, attitude, START_SD**2, **noise)


def run(ekf, steps):
    for method, arguments in steps:
        getattr(ekf, method)(*arguments)
    return ekf


def final_error(ekf, motion):
    turn = (rotation(ekf.attitude).inv() * motion.attitude[-1]).as_rotvec()
    return np.r_[motion.position[-1] - ekf.position, motion.velocity[-1] - ekf.velocity, turn]


def assert_chi_square(samples, degrees):
    """The mean lies within the two-sided 99.9% bounds."""
    low, high = np.array(chi2.interval(0.999, degrees * len(samples))) / len(samples)
    assert low < np.mean(samples) < high


@pytest.mark.parametrize(("range_every", "seconds", "bound"), [(6, 20, 1e-4), (None, 2, 1e-4)])
def test_noiseless_data_leaves_only_rounding(range_every, seconds, bound):
    motion = sway(np.arange(0, seconds, 0.002))
    ekf = run(started(motion), motion.steps(range_every))
    assert abs(final_error(ekf, motion)).max() < bound


def test_the_error_of_discretisation_halves_with_the_step():
    def drift(rate):
        motion = sway(np.linspace(0, 2, 2 * rate + 1), discrete=False)
        error = final_error(run(started(motion), motion.steps(None)), motion)
        return np.linalg.norm(error.reshape(3, 3), axis=1)

    assert drift(250) / drift(500) == pytest.approx([2, 2, 2], rel=0.05)
    assert drift(500).max() < 0.05


def test_a_wrong_start_is_forgotten():
    motion = sway(np.arange(0, 30, 0.01))
    ekf = run(started(motion, 3 * START_SD), motion.steps())
    assert abs(final_error(ekf, motion)).max() < 0.01


@pytest.mark.parametrize(("range_every", "seconds"), [(None, 1), (1, 3)])
def test_nees_lies_within_chi_square_bounds(range_every, seconds):
    rng, motion = np.random.default_rng(0), sway(np.arange(0, seconds, 0.01))
    trials = [
        run(started(motion, rng.normal(0, START_SD)), motion.noisy(rng).steps(range_every))
        for _ in range(150)
    ]
    ends = [(final_error(ekf, motion), ekf.covariance) for ekf in trials]
    for rows in (slice(0, 9), slice(0, 3), slice(3, 6), slice(6, 9)):
        nees = [e[rows] @ np.linalg.solve(p[rows, rows], e[rows]) for e, p in ends]
        assert_chi_square(nees, rows.stop - rows.start)


def test_innovations_have_the_variance_that_the_filter_expects():
    motion = sway(np.arange(0, 60, 0.01)).noisy(np.random.default_rng(1))
    ekf = started(motion)
    results = (getattr(ekf, method)(*arguments) for method, arguments in motion.steps())
    assert_chi_square([error**2 / variance for error, variance in filter(None, results)], 1)


@given(
    seed=st.integers(0, 2**32),
    dt=st.floats(0.001, 0.1),
    accel_noise=st.floats(0.02, 5),
    gyro_noise=st.floats(0.002, 1),
    range_noise=st.floats(0.01, 1),
)
def test_p_stays_symmetric_and_positive_definite(seed, dt, **noise):
    motion = sway(np.arange(60) * dt).noisy(np.random.default_rng(seed), **noise)
    ekf = started(motion, **noise)
    for step in motion.steps():
        covariance = run(ekf, [step]).covariance
        assert (covariance == covariance.T).all()
        assert np.linalg.eigvalsh(covariance)[0] > 0
    assert np.linalg.norm(ekf.attitude) == pytest.approx(1, abs=1e-6)


def test_in_hover_yaw_is_unobservable_and_tilt_is_not():
    ekf, place = Ekf((0, 0, 1), covariance=START_SD**2), np.array([0, 0, 1])
    for anchor in np.tile(ANCHORS, (500, 1)):
        ekf.predict((0, 0, 9.81), (0, 0, 0), 0.01)
        ekf.update(anchor, np.linalg.norm(place - anchor))
    *tilt, yaw = np.diag(ekf.covariance)[6:]
    assert yaw == pytest.approx(START_SD[8] ** 2 + 3000 * (0.1 * 0.01) ** 2, rel=1e-3)
    assert max(tilt) < START_SD[6] ** 2 / 4


def test_a_range_from_the_vehicles_own_place_changes_nothing():
    ekf = Ekf((1, 2, 3))
    before = ekf.covariance
    ekf.update((1, 2, 3), 0.5)
    assert ekf.position.tolist() == [1, 2, 3]
    assert (ekf.covariance == before).all()
