"""Getting lost, saying so, and coming back."""

import numpy as np
import pytest
from support.judging import Judged
from support.synthetic import carried_off, circles, flight, hover, with_imu, with_ranges


@pytest.mark.parametrize("outage", [3, 10, 60])
@pytest.mark.parametrize("path", [hover(), circles(1.5, 5)], ids=["hover", "circles"])
def test_an_outage_is_reported_and_survived(path, outage):
    recording = flight(path, 16 + outage, yaw=2)
    t = recording.ranges.t
    run = Judged(with_ranges(recording, (t < 10) | (t >= 10 + outage)))
    assert not run.valid[run.during(12, 10 + outage)].any()
    assert run.within_3_sigma(10, 10 + outage) == 1
    run.assert_tracks(12 + outage, 14 + outage)


@pytest.mark.parametrize("by", [(3, 0, 0), (2, -2, 1), (0, 0, 3), (0, 1.5, 0), (10, 0, 0)])
def test_a_jump_is_a_counted_reset(by):
    run = Judged(carried_off(flight(circles(centre=(-1, 1, 1)), 18, yaw=1), 12, by))
    assert not run.valid[run.during(12, 14)].all()
    run.assert_tracks(14, 16)
    assert run.counters.resets == 1
    assert run.counters.last_jump == pytest.approx(np.linalg.norm(by), abs=0.6)
    # It goes from where it was to where it is, and nowhere between.
    assert np.linalg.norm(run.error[run.t > 12], axis=1).max() < np.linalg.norm(by) + 0.5
    assert np.degrees(run.yaw_error(17)).max() < 10


def test_a_jump_is_noticed_among_more_anchors_than_slots():
    anchors = np.random.default_rng(1).uniform((-4, -4, 0), (4, 4, 3), (24, 3))
    Judged(carried_off(flight(duration=15, anchors=anchors), 8, (3, 0, 0))).assert_tracks(10)


def test_the_rate_of_climb_outlasts_the_position():
    def sinking(t):
        s = np.clip(t - 15, 0, 1)
        return np.column_stack([0 * t, 0 * t, 2.5 - 0.4 * (s**2 / 2 + np.maximum(t - 16, 0))])

    recording = flight(sinking, 18)
    run = Judged(with_ranges(recording, recording.ranges.t < 10))
    assert not run.valid[-1]
    assert run.estimates["velocity"][-1, 2] == pytest.approx(-0.4, abs=0.2)


def test_getting_lost_in_a_hard_manoeuvre_gives_up_the_yaw():
    run = Judged(carried_off(flight(circles(1, 3.5), 18), 12, (0, 0, 3)))
    assert not run.estimates["yaw_valid"][run.during(12, 14)].all()
    assert run.estimates["yaw_valid"][-1]
    run.assert_tracks(14)


def garbled_ranges(recording, bad):
    ranges = recording.ranges
    noise = np.random.default_rng(0).uniform(0.5, 12, len(ranges.t))
    return with_ranges(recording, range=np.where(bad(ranges.t), noise, ranges.range))


def restless(recording, bad):
    for at in np.arange(5, 35, 0.7):
        recording = carried_off(recording, at, (3 * (-1) ** round((at - 5) / 0.7), 0, 0))
    return recording


def spinning_gyro(recording, bad):
    return with_imu(recording, gyro=recording.imu.gyro + np.outer(bad(recording.imu.t), (3, 1, 0)))


def stuck_accelerometer(recording, bad):
    imu = recording.imu
    return with_imu(recording, accel=np.where(bad(imu.t)[:, None], (60, -40, 80), imu.accel))


@pytest.mark.parametrize("fault", [garbled_ranges, restless, spinning_gyro, stuck_accelerometer])
def test_lasting_divergence_makes_few_resets_and_ends(fault):
    run = Judged(fault(flight(hover((-1, 0, 1)), 55), lambda t: (t > 5) & (t < 35)))
    assert run.counters.resets <= 15
    far_off = np.linalg.norm(run.error, axis=1) > 1
    assert np.mean((run.valid & far_off)[run.during(6, 35)]) < 0.2
    run.assert_tracks(45)
