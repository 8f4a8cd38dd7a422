"""Time differences of arrival, alone or mixed with ranges."""

from dataclasses import replace

import numpy as np
import pytest
from support.judging import Judged
from support.synthetic import BOX, as_tdoa, carried_off, circles, flight, hover

from crazyflie_uwb import Estimator, Health, Outcome
from crazyflie_uwb.analysis.accuracy import misled_time
from crazyflie_uwb.formats.samples import take

QUIET = {"accel_noise": 0.02, "gyro_noise": 0.002}


@pytest.mark.parametrize("any_pairs", [False, True], ids=["tdoa2", "tdoa3"])
@pytest.mark.parametrize("ids", [None, [255, 3, 77, 0, 128, 9, 200, 16]])
def test_it_starts_itself_and_tracks(any_pairs, ids):
    run = Judged(as_tdoa(flight(range_rate=200), any_pairs, ids))
    run.assert_tracks()
    assert run.within_3_sigma() > 0.99
    assert run.counters.tdoa_used > 3500 and run.counters.ranges_used == 0


def test_tdoa_from_some_anchors_and_ranges_to_the_others():
    recording = flight(range_rate=200)
    tdoa, ranges = as_tdoa(recording, any_pairs=True).tdoa, recording.ranges
    mixed = replace(
        recording,
        tdoa=take(tdoa, (tdoa.anchor_a < 6) & (tdoa.anchor_b < 6)),
        ranges=take(ranges, ranges.anchor > 6),
    )
    run = Judged(mixed)
    run.assert_tracks()
    assert run.counters.tdoa_used > 1000 and run.counters.ranges_used > 500


def test_outside_the_anchors_the_deviations_are_larger_and_still_hold():
    inside, outside = (
        Judged(as_tdoa(flight(circles(centre=(x, 0, 1.2)), range_rate=200))) for x in (0, 6)
    )
    assert outside.estimates["position_sd"][-1, 0] > 2 * inside.estimates["position_sd"][-1, 0]
    assert outside.within_3_sigma() > 0.99 and outside.valid[-1]


@pytest.mark.parametrize("seed", range(6))
def test_echoes_on_the_floor_leave_it_right_or_unsure_and_it_takes_off(seed):
    def climb(t):
        s = np.clip((t - 4) / 2, 0, 1)
        return np.column_stack([0 * t + 0.5, 0 * t - 1, 0.03 + s**3 * (10 - 15 * s + 6 * s**2)])

    recording = as_tdoa(flight(climb, 10, range_rate=300, seed=seed, **QUIET), any_pairs=True)
    tdoa, rng = recording.tdoa, np.random.default_rng(seed)
    detour = rng.permutation([*rng.uniform(1, 3.8, 3), 0, 0, 0, 0, 0])
    echo = (detour[tdoa.anchor_b] - detour[tdoa.anchor_a]) * (climb(tdoa.t)[:, 2] < 0.3)
    run = Judged(replace(recording, tdoa=replace(tdoa, difference=tdoa.difference + echo)))
    assert run.valid[run.during(2, 4.5)].all()
    assert misled_time(run.replay) == 0
    run.assert_tracks(8)
    assert not run.estimates["yaw_valid"].any()  # it has only climbed


@pytest.mark.parametrize("seed", range(6))
def test_slips_of_the_clocks_among_the_first_signals_do_not_spoil_the_start(seed):
    standing = flight(hover((1, -1, 0.03)), 3, range_rate=175, seed=seed, **QUIET)
    recording, rng = as_tdoa(standing, any_pairs=True), np.random.default_rng(seed)
    tdoa = recording.tdoa
    slipped = rng.random(len(tdoa.t)) < np.where(tdoa.t < 0.1, 0.4, 0.05)
    slips = slipped * rng.choice([-1, 1], len(tdoa.t)) * rng.uniform(15, 160, len(tdoa.t))
    run = Judged(replace(recording, tdoa=replace(tdoa, difference=tdoa.difference + slips)))
    assert run.valid[run.t > 1.5].all() and run.rmse(1.5) < 0.3


def test_gross_outliers_cost_little():
    recording = as_tdoa(flight(range_rate=200), any_pairs=True)
    tdoa, rng = recording.tdoa, np.random.default_rng(0)
    wild = tdoa.difference + rng.choice([0, 3, -170], len(tdoa.t), p=[0.9, 0.07, 0.03])
    spoilt = Judged(replace(recording, tdoa=replace(tdoa, difference=wild)))
    assert spoilt.rmse() < 1.5 * Judged(recording).rmse()


def test_a_jump_is_noticed():
    run = Judged(as_tdoa(carried_off(flight(hover((-1, 0, 1)), range_rate=200), 10, (3, 0, 0))))
    run.assert_tracks(12)
    assert run.counters.resets == 1


def test_three_anchors_are_too_few():
    run = Judged(as_tdoa(flight(duration=5, anchors=BOX[[0, 3, 5]])))
    assert not run.valid.any()
    assert run.estimates["health"][-1] == Health.TOO_FEW_ANCHORS


@pytest.mark.parametrize(
    "arguments",
    [
        (BOX[0], BOX[1], np.nan, 1, 2),
        (BOX[0], BOX[0], 0.0, 1, 2),
        (BOX[0], BOX[1], 0.5, 3, 3),
        ((np.inf, 0, 0), BOX[1], 0.5, 1, 2),
    ],
)
def test_an_impossible_one_is_dropped_and_counted(arguments):
    estimator = Estimator()
    assert estimator.tdoa(*arguments).outcome == Outcome.INVALID
    assert estimator.counters.samples_dropped == 1


def test_the_published_filter_fuses_only_ranges():
    estimator = Estimator("paper")
    statuses = estimator.tdoa(*BOX[:2], 0.5, 1, 2), estimator.tof(1), estimator.flow(1, 1, 0.01)
    assert {status.outcome for status in statuses} == {Outcome.UNUSED}
