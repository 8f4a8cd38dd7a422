"""Whatever comes in, what goes out is finite."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.judging import Judged
from support.synthetic import BOX, flight, with_imu, with_ranges

from crazyflie_uwb import CfuwbError, Estimator, replay
from crazyflie_uwb.core.settings import SETTINGS


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e30])
def test_impossible_samples_are_dropped_and_counted(bad):
    recording = flight(duration=10)
    accel, gyro = recording.imu.accel.copy(), recording.imu.gyro.copy()
    ranges, places = recording.ranges.range.copy(), recording.ranges.position.copy()
    accel[[0, 2000], 1] = gyro[3000, 2] = ranges[[0, 300]] = places[400, 0] = bad
    ranges[[500, 600]] = 0, -2
    spoilt = with_imu(recording, accel=accel, gyro=gyro)
    run = Judged(with_ranges(spoilt, range=ranges, position=places))
    run.assert_tracks()
    assert run.counters.samples_dropped == 8


def test_the_clocks_origin_does_not_matter():
    recording = flight(duration=10)
    late = replace(
        recording,
        imu=replace(recording.imu, t=recording.imu.t + 1.7e9),
        ranges=replace(recording.ranges, t=recording.ranges.t + 1.7e9),
    )
    assert replay(late).estimates.tobytes() == replay(recording).estimates.tobytes()


def test_the_estimate_is_causal():
    recording = flight(duration=10, imu_rate=30)
    early = with_imu(recording, recording.imu.t <= 6)
    early = with_ranges(early, recording.ranges.t <= 6)
    past = replay(early).estimates
    assert past.tobytes() == replay(recording).estimates[: len(past)].tobytes()


number = st.one_of(
    st.floats(width=32),
    st.floats(-10, 10),
    st.sampled_from([0.0, 1e-30, 1e-6, 0.002, 1.9, 57.0, 280.0, 5000.0, 9999.0]),
)
point = st.tuples(number, number, number)
near = st.sampled_from(list(map(tuple, BOX))) | point
turn = st.sampled_from([(1, 0, 0, 0), (0, 0.6, 0.8, 0)]) | st.tuples(number, number, number, number)
call = st.one_of(
    st.tuples(st.just("imu"), st.tuples(point, point, number)),
    st.tuples(st.just("coast"), st.tuples(number)),
    st.tuples(st.just("range"), st.tuples(near, number, st.integers(0, 20))),
    st.tuples(st.just("external_position"), st.tuples(near, number)),
    st.tuples(st.just("external_pose"), st.tuples(near, turn, number, number)),
)
extremes = st.fixed_dictionaries(
    {}, optional={name: st.sampled_from([s.least, s.most]) for name, s in SETTINGS.items()}
)
WARM_UP = flight(duration=1.5, imu_rate=100)


@settings(max_examples=300)
@given(extremes, st.lists(st.tuples(call, st.sampled_from([1, 1, 12])), max_size=20))
def test_any_calls_under_any_settings_leave_a_finite_estimate(changes, calls):
    estimator, imu, ranges = Estimator(settings=changes), WARM_UP.imu, WARM_UP.ranges
    estimator.run(imu.t, imu.accel, imu.gyro, ranges.t, ranges.position, ranges.range)
    for (method, arguments), times in calls:
        for _ in range(times):
            getattr(estimator, method)(*arguments)
        estimate = estimator.estimate
        assert np.isfinite(np.hstack(astuple(estimate))).all()
        assert np.linalg.norm(estimate.attitude) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"range_nois": 1}, "did you mean range_noise"),
        ({"range_noise": 0}, "range_noise: 0 is outside 0.005 to 10 m"),
        ({"range_noise": "nan"}, "range_noise: nan is outside"),
        ({"range_noise": "wide"}, "'wide' is not a number"),
        ({"below_anchors": 0.5}, "not a whole number"),
    ],
)
def test_a_bad_setting_is_named(changes, message):
    with pytest.raises(CfuwbError, match=message):
        Estimator(settings=changes)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("imu", ((0, 0, 9.81), (0, 0, 0), "soon"), "dt"),
        ("imu", ((0, 9.81), (0, 0, 0), 0.01), "accel"),
        ("range", ((0, 0, 0), None), "distance"),
        ("range", ((0, 0, 0), 1, 1.5), "anchor id"),
        ("range", ((0, 0, 0), 1, -1), "anchor id"),
        ("set_heading", (np.nan,), "heading"),
        ("run", ([1, 0], np.zeros((2, 3)), np.zeros((2, 3)), [], [], []), "rising order"),
        ("run", ([], [], [], [0, 1], np.zeros((2, 3)), [1, 1], [1, 2, 3]), "anchor id"),
    ],
)
def test_a_bad_argument_is_named(method, arguments, message):
    with pytest.raises(CfuwbError, match=message):
        getattr(Estimator(), method)(*arguments)
