"""A vehicle that flies on motion capture."""

import numpy as np
import pytest
from support.synthetic import flight, hover

from crazyflie_uwb import Estimator
from crazyflie_uwb.core.rotation import attitude_errors


def follow(recording, estimator, pose):
    """Gives the estimator the truth at 50 Hz, and returns its last yaw error in degrees."""
    imu, truth = recording.imu, recording.truth
    for k in range(len(imu.t)):
        estimator.imu(imu.accel[k], imu.gyro[k], imu.t[1])
        if k % 4 == 0 and pose:
            estimator.external_pose(truth.position[k], truth.attitude[k])
        elif k % 4 == 0:
            estimator.external_position(truth.position[k])
    assert estimator.estimate.valid
    np.testing.assert_allclose(estimator.estimate.position, truth.position[-1], atol=0.02)
    return abs(np.degrees(attitude_errors(estimator.estimate.attitude, truth.attitude[-1])[1]))


@pytest.mark.parametrize("profile", ["default", "paper"])
def test_a_pose_gives_position_and_yaw_at_rest(profile):
    estimator = Estimator(profile)
    assert follow(flight(hover(), 1, yaw=3, imu_rate=200), estimator, pose=True) < 2
    assert estimator.estimate.yaw_valid


def test_a_position_gives_yaw_only_in_motion():
    estimator = Estimator()
    follow(flight(hover(), 8, yaw=3, imu_rate=200), estimator, pose=False)
    assert not estimator.estimate.yaw_valid
    estimator.reset()
    assert follow(flight(duration=8, yaw=3, imu_rate=200), estimator, pose=False) < 5
    assert estimator.estimate.yaw_valid


def test_it_is_valid_no_longer_once_the_positions_stop():
    estimator = Estimator()
    follow(flight(hover(), 1, imu_rate=200), estimator, pose=True)
    for _ in range(140):
        estimator.imu((0, 0, 9.81), (0, 0, 0), 0.005)
    assert not estimator.estimate.valid


def hold(estimator, seconds, position=(0, 0, 1), attitude=(1, 0, 0, 0)):
    """A level hover, with a frame every 20 ms."""
    for _ in range(round(seconds / 0.02)):
        for _ in range(4):
            estimator.imu((0, 0, 9.81), (0, 0, 0), 0.005)
        estimator.external_pose(position, attitude)
    estimate = estimator.estimate
    return estimate.position, abs(np.degrees(attitude_errors(estimate.attitude, (1, 0, 0, 0))[1]))


GLITCHES = [{"position": (0, 0, 0)}, {"position": (0, 0, 0.7)}, {"attitude": (0, 0, 0, 1)}]


@pytest.mark.parametrize("glitch", GLITCHES)
def test_two_bad_frames_are_passed_over(glitch):
    estimator = Estimator()
    follow(flight(hover((0, 0, 1)), 1, imu_rate=200), estimator, pose=True)
    for _ in range(3):
        position, yaw = hold(estimator, 0.04, **glitch)
        assert np.linalg.norm(position - (0, 0, 1)) < 0.1 and yaw < 5
        hold(estimator, 0.4)
    assert estimator.estimate.valid and estimator.counters.resets == 0


def test_a_lasting_change_is_followed_and_counted():
    estimator = Estimator()
    follow(flight(hover((0, 0, 1)), 1, imu_rate=200), estimator, pose=True)
    position, _ = hold(estimator, 0.4, position=(2, 0, 1))
    np.testing.assert_allclose(position, (2, 0, 1), atol=0.02)
    assert np.linalg.norm(estimator.estimate.velocity) < 0.1
    assert (estimator.counters.resets, round(estimator.counters.last_jump, 1)) == (1, 2.0)
    assert hold(estimator, 0.4, (2, 0, 1), (0, 0, 0, 1))[1] > 175
