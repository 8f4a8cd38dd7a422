"""IMUs as they are: miscalibrated, slow, silent for a while, and turned every way."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.judging import Judged
from support.synthetic import GRAVITY, flight, hover, with_imu, with_ranges


@pytest.mark.parametrize(("scale", "bias"), [(1.05, 1), (0.95, -1), (1.1, 3)])
def test_scale_and_bias_are_estimated(scale, bias):
    recording = flight(duration=30)
    imu = recording.imu
    run = Judged(with_imu(recording, accel=imu.accel * scale, gyro=imu.gyro + np.radians(bias)))
    run.assert_tracks()
    assert run.rmse(15) < 1.3 * Judged(recording).rmse(15)


@pytest.mark.parametrize("noise", [0.02, 0.5, 4])
def test_the_deviations_are_honest_at_any_vibration(noise):
    run = Judged(flight(duration=30, accel_noise=noise, gyro_noise=noise / 5))
    run.assert_tracks()
    assert run.within_3_sigma(2) > 0.99


def test_a_slow_uneven_imu():
    recording = flight(duration=30)
    Judged(with_imu(recording, np.random.default_rng(0).random(15_000) < 0.05)).assert_tracks()


@pytest.mark.parametrize("gap", [0.3, 2, 15])
def test_a_silent_imu(gap):
    recording = flight(duration=20 + gap)
    t = recording.imu.t
    Judged(with_imu(recording, (t < 10) | (t > 10 + gap))).assert_tracks(12 + gap)


def test_a_pause_in_the_whole_log():
    recording = flight(duration=60)
    t, range_t = recording.imu.t, recording.ranges.t
    paused = with_ranges(with_imu(recording, (t < 10) | (t > 50)), (range_t < 10) | (range_t > 50))
    run = Judged(paused)
    assert not run.valid[run.during(50, 50.2)].any()
    run.assert_tracks(52)


@pytest.mark.parametrize("start", [0, np.pi / 2, np.pi])
def test_pitch_through_the_vertical(start):
    recording = flight(hover(), 15)
    imu = recording.imu
    turned = Rotation.from_rotvec(np.outer(start + imu.t, (0, 1, 0)))
    accel = imu.accel - GRAVITY + turned.inv().apply(GRAVITY)
    run = Judged(with_imu(recording, accel=accel, gyro=imu.gyro + np.array([0, 1, 0])))
    run.assert_tracks()
    up = Rotation.from_quat(run.estimates["attitude"], scalar_first=True).inv().apply([0, 0, 1])
    assert np.linalg.norm(up - turned.inv().apply([0, 0, 1]), axis=1)[imu.t > 5].max() < 0.1
