import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from support.flights import FLIGHTS
from support.mistakes import as_tdoa, lively
from support.synthetic import circles, flight, with_imu, with_outliers, with_ranges

from crazyflie_uwb import CfuwbWarning, Distances, accuracy, replay, smooth, write_recording
from crazyflie_uwb.analysis.accuracy import position_errors
from crazyflie_uwb.core.rotation import attitude_errors

QUIET = {"imu_rate": 100, "accel_noise": 0.1, "gyro_noise": 0.01}


def errors(result):
    return np.linalg.norm(position_errors(result).error, axis=1)


def test_data_without_noise_give_position_and_yaw_from_the_first_sample_on():
    exact = flight(circles(after=-2), 12, yaw=2.0, accel_noise=0, gyro_noise=0, range_noise=0)
    best = smooth(replay(exact))
    assert errors(best).max() < 0.12  # two rounds leave a little of the first guess
    assert np.median(errors(best)) < 0.02
    assert best.estimates["valid"].all()
    assert np.abs(attitude_errors(best.estimates["attitude"], exact.truth.attitude)).max() < 0.03


@pytest.mark.parametrize(
    "spoil",
    [lambda r: r, as_tdoa, lambda r: with_outliers(r, 0.1, 4)],
    ids=["", "tdoa", "outliers"],
)
def test_it_beats_the_filter_and_its_deviations_cover_the_error(spoil):
    filtered = replay(spoil(lively()))
    before, after = accuracy(filtered), accuracy(smooth(filtered))
    assert after.position_rmse < 0.9 * before.position_rmse
    assert after.within_3_sigma == 1
    assert after.median_sd < 1.3 * before.median_sd


def test_noisy_ranges_widen_the_deviations():
    scores = [accuracy(smooth(replay(flight(range_noise=sd, **QUIET)))) for sd in (0.05, 0.5)]
    assert scores[1].within_3_sigma > 0.95
    assert scores[1].median_sd > 1.3 * scores[0].median_sd


def test_an_outage_is_bridged_from_both_ends():
    recording = flight(**QUIET)
    filtered = replay(with_ranges(recording, keep=abs(recording.ranges.t - 12) > 2))
    best, late = smooth(filtered), abs(recording.imu.t - 13) < 1
    assert errors(best)[late].max() < min(0.1, 0.6 * errors(filtered)[late].max())
    assert best.estimates["valid"].all()


def test_nothing_is_carried_over_a_gap_in_the_imu():
    recording = flight(**QUIET)
    cut = with_imu(recording, keep=abs(recording.imu.t - 10) > 2)
    later = {name: getattr(cut, name) for name in ("imu", "ranges", "truth")}
    cut = replace(cut, **{n: replace(s, t=s.t + 1e7 * (s.t > 10)) for n, s in later.items()})
    assert errors(smooth(replay(cut))).max() < 0.2


def test_a_table_under_the_path_does_not_bend_it():
    recording = flight(leans=False, **QUIET)
    t = recording.imu.t[::4] + 0.001
    over_table = Distances(t, 1.2 - 0.7 * (abs(t - 12) < 1.53))
    best = smooth(replay(replace(recording, tof=over_table)))
    assert np.abs(position_errors(best).error[:, 2]).max() < 0.05


def test_more_anchors_than_bias_states():
    posts = np.array(
        [(x, y, z) for x in range(-9, 10, 3) for y, z in ((-2, 0.2), (2, 2.6), (0, 3))]
    )

    def corridor(t):
        return np.column_stack([0.5 * t - 7, 0.5 * np.sin(t), 1.2 + 0 * t])

    recording = flight(corridor, 28, anchors=posts, range_rate=400, **QUIET)
    filtered = replay(with_ranges(recording, keep=recording.ranges.range < 4.5))
    assert accuracy(smooth(filtered)).position_rmse < 0.8 * accuracy(filtered).position_rmse


def test_a_flight_that_was_never_valid_is_left_as_it_is():
    recording = flight(duration=3, **QUIET)
    filtered = replay(with_ranges(recording, keep=recording.ranges.anchor < 3))
    with pytest.warns(CfuwbWarning, match="never valid"):
        assert np.array_equal(smooth(filtered).estimates, filtered.estimates)


def test_the_command_writes_the_rows_and_columns_of_the_estimate(cfuwb, tmp_path):
    write_recording(tmp_path / "in", lively())
    run = cfuwb("replay", "in", "--smooth", "--profile", "paper", "--tum", "--out", "out", "--json")
    summary = json.loads(run.stdout)
    estimate, smoothed = (
        np.genfromtxt(tmp_path / "out" / f"{name}.csv", delimiter=",", names=True)
        for name in ("estimate", "smoothed")
    )
    assert smoothed.dtype.names == estimate.dtype.names
    assert np.array_equal(smoothed["t"], estimate["t"])
    off = np.column_stack([smoothed[axis] for axis in "xyz"]) - lively().truth.position
    rmse = np.sqrt((off[smoothed["t"] >= 5] ** 2).sum(axis=1).mean())
    assert summary["smoothed_rmse"] == pytest.approx(rmse, rel=1e-3)
    assert rmse < summary["position_rmse"]
    assert len(np.loadtxt(tmp_path / "out" / "smoothed.tum")) == len(estimate)


def test_real_flights_on_ranges(data):
    scores = [accuracy(smooth(replay(data(f"flights/{name}")))) for name in FLIGHTS[:4]]
    assert np.mean([score.position_rmse for score in scores]) < 0.1
    assert min(score.within_3_sigma for score in scores) > 0.95


@pytest.mark.parametrize(
    ("name", "without"),
    [
        ("util-0425-20-tdoa3", ["tof", "flow"]),
        ("util-0426-04-tdoa2", []),
        ("util-0425-06-tdoa2", []),
    ],
)
def test_real_flights_on_tdoa(data, name, without):
    warnings.filterwarnings("ignore", ".*baro.csv")
    filtered = replay(data(f"flights/{name}"), without=without)
    score = accuracy(smooth(filtered))
    assert score.position_rmse < accuracy(filtered).position_rmse
    assert score.within_3_sigma > 0.95


def test_the_papers_overconfident_filter_does_not_hold_the_path_back(data):
    filtered = replay(data("flights/utias-circle_xy"), "paper")
    score = accuracy(smooth(filtered))
    assert score.position_rmse < 0.3 * accuracy(filtered).position_rmse
    assert score.misled_time == 0


def test_a_tumble_does_not_bend_the_flight_before_it(data):
    errors = position_errors(smooth(replay(data("mishaps/crash-tdoa3"))))
    assert np.abs(errors.error[errors.t - errors.t[0] < 11]).max() < 0.2


def test_a_start_on_the_floor_has_the_floors_height(data):
    errors = position_errors(smooth(replay(data("failures/false-yaw"))))
    assert abs(errors.error[0, 2]) < 0.05


@pytest.mark.parametrize("folder", ["flights", "hard-flights"])
def test_on_no_real_flight_is_it_worse_than_the_filter_or_misled(data, folder):
    warnings.simplefilter("ignore", CfuwbWarning)
    runs = [(truth.parent, []) for truth in data(folder).glob("*/truth.csv")]
    runs += [(path, ["tof", "flow"]) for path in data(folder).glob("util-0425-*")]
    worse, misled = {}, {}
    for path, without in runs:
        name, filtered = " ".join([path.name, *without]), replay(path, without=without)
        before, after = accuracy(filtered), accuracy(smooth(filtered))
        if after.position_rmse > 1.05 * before.position_rmse:
            worse[name] = after.position_rmse / before.position_rmse
        if after.misled_time:
            misled[name] = after.misled_time
    assert len(runs) > 10
    assert not worse
    # A miss of the target. At 15.7 s this walk's truth turns back, and then leaps at 6 m/s.
    assert misled.pop("starloc-fast_s2-tag1", 0) < 0.4
    assert not misled
