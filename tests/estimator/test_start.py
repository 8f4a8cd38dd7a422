"""Starting with no pose given."""

import numpy as np
import pytest
from support.judging import Judged
from support.synthetic import BOX, FLOOR, circles, flight, hover, with_imu, with_ranges

from crazyflie_uwb import Estimator
from crazyflie_uwb.core.estimator import Health


def test_waits_for_the_first_range():
    recording = flight(duration=40)
    run = Judged(with_ranges(recording, recording.ranges.t >= 30))
    assert not run.valid[run.t < 30].any()
    assert (run.estimates["health"][run.t < 30] == Health.NO_RANGES).all()
    run.assert_tracks(32)
    assert run.counters.resets == 0


@pytest.mark.parametrize("shift", [(50, 0, 0), (-35, 35, 5), (0, 0, -10), (2000, -3000, 100)])
def test_starts_anywhere(shift):
    run = Judged(flight(circles(centre=np.add(shift, (0, 0, 1))), 10, anchors=BOX + shift))
    run.assert_tracks(2, 4)
    run.assert_tracks(4)


@pytest.mark.parametrize("at", [BOX[0], BOX[5], (8, 2, 1), (0, 0, -1), (1, 1, 5)])
def test_starts_on_an_anchor_or_outside_them(at):
    Judged(flight(hover(at), 10)).assert_tracks()


def test_starts_in_mid_flight():
    Judged(flight(circles(1.5, 5, after=-5), 10, yaw=2)).assert_tracks()


def test_a_given_position_on_an_anchor_divides_by_nothing():
    estimator = Estimator()
    estimator.set_position(BOX[0])
    status = estimator.range(BOX[0], 0.05, 1)
    assert status.innovation == pytest.approx(0.05)
    np.testing.assert_allclose(estimator.estimate.position, BOX[0])


def test_data_without_noise_is_not_mistaken_for_repeats():
    run = Judged(flight(hover(), 5, accel_noise=0, gyro_noise=0, range_noise=0))
    assert run.valid[run.t > 2].all()
    assert run.rmse() < 1e-3


@pytest.mark.parametrize("anchors", [FLOOR, BOX[::2], BOX[:6:2]], ids=["eight", "four", "three"])
@pytest.mark.parametrize("below", [0, 1])
def test_anchors_in_one_plane_take_the_chosen_side(anchors, below):
    path = circles(centre=(0, 0, -1.2 if below else 1.2))
    recording = flight(path, 30, anchors=anchors)
    assert Judged(recording, {"below_anchors": below, "range_offset_sd": 0}).rmse() < 0.15
    # A level flight that starts in the air does not show the offset, which passes for height.
    run = Judged(recording, {"below_anchors": below})
    assert run.valid[run.t > 2].all() and run.rmse() < 0.2 and run.within_3_sigma() > 0.99
    assert run.estimates["ambiguous"][run.valid].all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("offset", [0, -0.3])
@pytest.mark.parametrize("anchors", [FLOOR, BOX[::2]], ids=["eight", "four"])
def test_takes_off_from_the_anchors_plane(anchors, offset, seed):
    def climb(t):
        s = np.clip((t - 5) / 3, 0, 1)
        return np.column_stack([0 * t + 0.5, 0 * t, 0.02 + s**3 * (10 - 15 * s + 6 * s**2)])

    recording = flight(climb, 15, anchors=anchors, seed=seed, imu_rate=250)
    run = Judged(with_ranges(recording, range=recording.ranges.range + offset))
    assert run.valid[run.t > 2].all()
    assert run.rmse(9) < 0.35
    assert run.within_3_sigma(2) > 0.95


@pytest.mark.parametrize("seed", range(4))
def test_takes_off_again_after_landing_on_the_anchors_plane(seed):
    def hops(t):
        return np.column_stack([0 * t + 0.5, 0 * t, np.maximum(np.cos(t * np.pi / 10), 0) ** 3])

    recording = flight(hops, 21, seed=seed, imu_rate=250)
    ranges = recording.ranges
    run = Judged(with_ranges(recording, (ranges.t < 3) | (ranges.position[:, 2] < 1)))
    assert run.rmse(19) < 0.3


@pytest.mark.parametrize("seed", range(6))
def test_takes_off_together_with_an_anchor(seed):
    def risen(t):
        s = np.clip((t - 3) / 3, 0, 1)
        return s**3 * (10 - 15 * s + 6 * s**2)

    def anchors(t):
        places = np.tile(
            [[x, y, 0] for x in (-0.75, 0.75) for y in (-3, 3)] + [[0.5, 2, 0]], (len(t), 1, 1)
        )
        places[:, 4, 2] = 0.5 * np.minimum(2 * risen(t), 1)
        return places

    recording = flight(
        lambda t: np.outer(risen(t), (0, 0, 1)), 8, anchors=anchors, seed=seed, imu_rate=250
    )
    # As the motors start, the accelerometer reads low, and so points to the mirror side.
    imu = recording.imu
    misled = imu.accel - np.outer((imu.t > 3.3) & (imu.t < 4.3), (0, 0, 1))
    height = Judged(with_imu(recording, accel=misled)).estimates["position"][imu.t > 3, 2]
    assert np.mean(height < -0.2) < 0.05  # the side is restored within a quarter of a second
    assert height[-1] > 0.5


def test_a_given_position_chooses_the_side_and_shows_the_offset():
    recording = flight(hover((0.5, 0, 1)), 20, anchors=BOX[1::2])
    imu, ranges, estimator = recording.imu, recording.ranges, Estimator()
    estimator.set_position((0.5, 0, 1))
    estimator.run(imu.t, imu.accel, imu.gyro, ranges.t, ranges.position, ranges.range - 0.3)
    assert estimator.estimate.position[2] == pytest.approx(1, abs=0.25)
    assert estimator.range_offset == pytest.approx(-0.3, abs=0.1)


def from_a_given_start(recording):
    imu, ranges, estimator = recording.imu, recording.ranges, Estimator()
    estimator.set_position(recording.truth.position[0])
    return estimator.run(imu.t, imu.accel, imu.gyro, ranges.t, ranges.position, ranges.range)[0]


@pytest.mark.parametrize("seed", range(4))
def test_after_a_given_position_range_noise_does_not_pass_for_speed(seed):
    estimates = from_a_given_start(flight(hover(), 0.2, seed=seed))
    assert np.abs(estimates["velocity"]).max() < 0.25


@pytest.mark.parametrize("speed", [0.5, 2])
def test_a_position_given_on_the_move_is_tracked_within_two_seconds(speed):
    recording = flight(lambda t: np.outer(t - 2, (speed, 0, 0)) + np.array([0, 0, 1]), 4)
    estimates, late = from_a_given_start(recording), recording.imu.t > 2
    errors = (estimates["position"] - recording.truth.position)[late]
    assert estimates["valid"][late].all()
    assert np.sqrt(np.square(errors).sum(axis=1).mean()) < 0.15


def test_a_measured_side_outlasts_the_anchors_that_showed_it():
    recording = flight(duration=25)
    ranges = recording.ranges
    run = Judged(with_ranges(recording, (ranges.t < 8) | (ranges.position[:, 2] > 1)))
    run.assert_tracks()
    assert not run.estimates["ambiguous"][run.during(2, 8)].any()
    assert run.estimates["ambiguous"][-1]


def test_it_may_cross_a_slanting_plane_of_the_anchors_that_are_left():
    recording = flight(circles(centre=(0, 0, 1.5)), 20)
    ranges = recording.ranges
    slanting = np.isin(ranges.anchor, (1, 3, 6, 8))
    run = Judged(with_ranges(recording, (ranges.t < 12) | (ranges.t > 17) | slanting))
    assert run.estimates["ambiguous"][run.during(14, 17)].all()
    assert run.rmse(12) < 0.3


@pytest.mark.parametrize(
    ("anchors", "health"),
    [
        (np.outer(range(5), (1, 0.5, 0.2)), Health.ANCHORS_IN_LINE),
        (np.ones((8, 3)), Health.ANCHORS_IN_LINE),
        (BOX[[0, 7]], Health.TOO_FEW_ANCHORS),
        (BOX[:1], Health.TOO_FEW_ANCHORS),
    ],
)
def test_anchors_that_fix_no_position_are_named_as_the_cause(anchors, health):
    run = Judged(flight(duration=5, anchors=anchors))
    assert not run.valid.any()
    assert run.estimates["health"][-1] == health
