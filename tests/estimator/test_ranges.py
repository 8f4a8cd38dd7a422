"""Ranges as radios give them: offset, uneven, wild, repeated, and from anchors that move."""

import numpy as np
import pytest
from support.judging import Judged
from support.synthetic import BOX, flight, with_imu, with_outliers, with_ranges

from crazyflie_uwb.analysis.anchor_table import anchor_table
from crazyflie_uwb.core.estimator import Outcome


@pytest.fixture(scope="module")
def clean():
    return flight(duration=35)


def suspects(run):
    return [row.anchor for row in anchor_table(run.replay) if row.suspect]


@pytest.mark.parametrize("size", [0.3, 0.5, 1, 4, 25, -1.5])
def test_a_tenth_of_outliers_costs_little(clean, size):
    run = Judged(with_outliers(clean, 0.1, size))
    run.assert_tracks()
    assert run.rmse() < 1.5 * Judged(clean).rmse()
    assert suspects(run) == []
    assert run.counters.resets == 0


@pytest.mark.parametrize(("share", "size"), [(0.2, 1), (0.2, 4), (0.3, 25)])
def test_many_outliers_are_not_mistaken_for_being_lost(clean, share, size):
    run = Judged(with_outliers(clean, share, size))
    run.assert_tracks()
    assert run.counters.resets == 0


def test_each_range_gets_its_status(clean):
    ranges = clean.ranges.range.copy()
    ranges[[1000, 1001]] += 5, 0.4
    ranges[1002], ranges[1003] = ranges[1002 - len(BOX)], -1
    run = Judged(with_ranges(clean, range=ranges))
    statuses = run.replay.statuses
    assert statuses["outcome"][0] == Outcome.STARTING
    assert list(statuses["outcome"][1000:1004]) == [
        Outcome.OUTLIER,
        Outcome.DOWNWEIGHTED,
        Outcome.REPEAT,
        Outcome.INVALID,
    ]
    assert statuses["innovation"][1000] == pytest.approx(5, abs=0.4)
    later = statuses[1100:]
    # The variance allows for anchor biases, which these ranges lack.
    assert 0.7 < np.mean(later["innovation"] ** 2 / later["variance"]) < 1.2


@pytest.mark.parametrize(
    ("anchor", "error", "start"), [(3, 1, 10), (2, 1, 0), (6, 0.8, 10), (1, -1, 5), (8, 20, 0)]
)
def test_an_anchor_that_reads_wrong_is_named(clean, anchor, error, start):
    ranges = clean.ranges
    wrong = (ranges.anchor == anchor) & (ranges.t >= start) & (ranges.t < start + 20)
    run = Judged(with_ranges(clean, range=ranges.range + error * wrong))
    run.assert_tracks()
    assert suspects(run) == [anchor]


@pytest.mark.parametrize("offset", [-0.5, -0.3, 0.6])
def test_a_shared_offset_is_estimated(clean, offset):
    run = Judged(with_ranges(clean, range=clean.ranges.range + offset))
    run.assert_tracks()
    assert run.replay.range_offset == pytest.approx(offset, abs=0.04)


def test_each_anchors_noise_is_learned():
    recording = flight(duration=40, range_noise=0)
    ranges, noises = recording.ranges, np.array([0.08, 0.3] * 4)
    noisy = ranges.range + np.random.default_rng(0).normal(0, noises[ranges.anchor - 1])
    table = anchor_table(Judged(with_ranges(recording, range=noisy)).replay)
    np.testing.assert_allclose([row.noise for row in table], noises, rtol=0.3)


def test_a_repeat_is_no_news(clean):
    thrice = Judged(with_ranges(clean, np.repeat(np.arange(len(clean.ranges.t)), 3)))
    np.testing.assert_array_equal(thrice.error, Judged(clean).error)
    assert thrice.counters.ranges_repeated == 2 * len(clean.ranges.t)


@pytest.mark.parametrize("imu_held", [1, 2, 10])
def test_ranges_that_only_repeat_do_not_keep_the_position_valid(clean, imu_held):
    rows = np.arange(len(clean.imu.t)) // imu_held * imu_held
    clean = with_imu(clean, accel=clean.imu.accel[rows], gyro=clean.imu.gyro[rows])
    ranges = clean.ranges.range.copy()
    ranges[800:] = np.resize(ranges[800 - len(BOX) : 800], len(ranges) - 800)
    run = Judged(with_ranges(clean, range=ranges))
    assert not run.valid[run.t > 12].any()


@pytest.mark.parametrize(("speed", "delay"), [(0.5, 0.1), (1.0, 0.05)])
def test_unnamed_anchors_are_told_apart_while_one_moves(speed, delay):
    def anchors(t):
        places = np.tile(BOX, (len(t), 1, 1))
        places[:, 7] = np.column_stack(
            [2 * np.cos(speed * t / 2), 2 * np.sin(speed * t / 2), 0 * t + 2.5]
        )
        return places

    recording = flight(duration=30, anchors=anchors)
    ranges = recording.ranges
    reported = anchors(ranges.t - delay)[np.arange(len(ranges.t)), ranges.anchor - 1]
    run = Judged(with_ranges(recording, anchor=0 * ranges.anchor, position=reported))
    run.assert_tracks()
    np.testing.assert_array_equal(run.replay.statuses["slot"], ranges.anchor - 1)
    assert len(anchor_table(run.replay)) == len(BOX)


@pytest.mark.parametrize("count", [16, 17, 40])
def test_more_anchors_than_slots(count):
    anchors = np.random.default_rng(count).uniform((-4, -4, 0), (4, 4, 3), (count, 3))
    Judged(flight(duration=15, anchors=anchors)).assert_tracks()


def test_a_new_anchor_displaces_the_stalest():
    anchors = np.random.default_rng(0).uniform((-4, -4, 0), (4, 4, 3), (17, 3))
    recording = flight(duration=6, anchors=anchors)
    ranges = recording.ranges
    heard = np.where(ranges.anchor == 5, ranges.t < 2, (ranges.anchor != 17) | (ranges.t > 3))
    slots = Judged(with_ranges(recording, heard)).replay.statuses["slot"]
    np.testing.assert_array_equal(slots, np.where(ranges.anchor == 17, 4, ranges.anchor - 1)[heard])
