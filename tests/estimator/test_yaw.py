"""Yaw: found from any start, and never claimed without cause."""

import numpy as np
import pytest
from support.judging import Judged
from support.synthetic import circles, flight, hover

from crazyflie_uwb import Estimator

STARTS_MOVING = 2  # s
QUIET = {"accel_noise": 0.05, "gyro_noise": 0.005}


@pytest.mark.parametrize("degrees", [15, 90, 180, -130])
@pytest.mark.parametrize(
    ("path", "sensors"),
    [(circles(1, 6), {}), (circles(1, 3.5), QUIET), (circles(1.5, 9), {"imu_rate": 100, **QUIET})],
)
def test_any_yaw_is_found_in_circles(degrees, path, sensors):
    run = Judged(flight(path, 20, yaw=np.radians(degrees), **sensors))
    run.assert_tracks()
    assert np.linalg.norm(run.error[run.t > 2], axis=1).max() < 0.35
    assert np.degrees(run.yaw_error(STARTS_MOVING + 10)).max() < 10
    known = run.estimates["yaw_valid"].astype(bool)
    assert known[-1]
    assert not known[run.t < STARTS_MOVING].any()
    assert np.degrees(run.yaw_error()[known]).max() < 45


def test_a_given_heading_is_used_at_once():
    run = Judged(flight(hover(), 10, yaw=2.5), heading=2.5)
    assert run.estimates["yaw_valid"].all()
    assert np.degrees(run.yaw_error()).max() < 5


@pytest.mark.parametrize("degrees", [40, 100, 180])
def test_a_wrong_given_heading_is_overruled(degrees):
    run = Judged(flight(duration=25, yaw=np.radians(degrees)), heading=0)
    run.assert_tracks(12)
    assert np.degrees(run.yaw_error(18)).max() < 10


@pytest.mark.parametrize("heading", [None, 1.0])
def test_ten_minutes_of_hover_do_not_reveal_the_yaw(heading):
    recording = flight(hover(), 600, yaw=1.0, imu_rate=200)
    run = Judged(recording, heading=heading)
    run.assert_tracks()
    sd = run.estimates["attitude_sd"][:, 2]
    assert (np.diff(sd[::2000]) > -0.01).all()
    assert 1.5 < sd[-1] <= sd.max() < 1.9
    assert (run.yaw_error() < 3 * sd).all()
    assert not run.estimates["yaw_valid"][-1]
    assert run.estimates["yaw_valid"].any() == (heading is not None)


def test_the_covariance_stays_positive_definite_in_a_long_hover():
    recording = flight(hover(), 600, imu_rate=200)
    imu, ranges, estimator = recording.imu, recording.ranges, Estimator()
    for a, b in zip(np.split(np.arange(120_000), 20), np.split(np.arange(48_000), 20), strict=True):
        measured = ranges.t[b], ranges.position[b], ranges.range[b], ranges.anchor[b]
        estimator.run(imu.t[a], imu.accel[a], imu.gyro[a], *measured)
        scale = np.sqrt(estimator.covariance.diagonal())
        assert np.linalg.eigvalsh(estimator.covariance / np.outer(scale, scale)).min() > 1e-3
