"""Profile default on real flights: no position given, one set of settings, scored from 5 s."""

from functools import cache

import numpy as np
import pytest
from support.flights import FLIGHTS, TDOA_FLIGHTS, score_in_the_air

from crazyflie_uwb import read_recording, replay
from crazyflie_uwb.analysis.accuracy import accuracy, position_errors
from crazyflie_uwb.core.rotation import attitude_errors


@pytest.fixture(scope="module")
def replayed(data):
    read = cache(lambda name: read_recording(data(f"flights/{name}")))
    return cache(lambda name, *without, **given: replay(read(name), without=without, **given))


def test_under_half_the_stock_filters_error(replayed):
    assert np.mean([accuracy(replayed(name)).position_rmse for name in FLIGHTS[:4]]) <= 0.121
    assert accuracy(replayed("linktrack-walk")).position_rmse <= 0.185


@pytest.mark.parametrize("name", FLIGHTS)
def test_the_deviations_can_be_believed(replayed, name):
    score = accuracy(replayed(name))
    assert score.within_3_sigma >= 0.95
    assert score.median_sd <= score.position_rmse


@pytest.mark.parametrize("name", FLIGHTS)
def test_it_is_never_lost(replayed, name):
    result = replayed(name)
    assert result.estimates["valid"][result.recording.imu.t > 2].all()
    assert result.counters.resets == 0
    assert result.estimates["yaw_valid"][-1]


@pytest.mark.parametrize(
    ("name", "most"),
    [("iului-SquareBob", 0.35), ("starloc-loop-3d_s5", 0.20), ("miluv-circular3D", 0.45)],
)
def test_flights_near_the_anchors_plane(replayed, name, most):
    score = accuracy(replayed(name))
    assert score.position_rmse <= most
    assert score.misled_time < 1


def test_two_ranges_a_second_are_right_or_not_valid(replayed):
    result = replayed("miluv-three-ifo001")
    errors = position_errors(result)
    valid = np.interp(errors.t, result.recording.imu.t, result.estimates["valid"]) == 1
    assert (np.linalg.norm(errors.error[valid], axis=1) < 1.5).all()


def median_rmse(replayed, names, *without):
    scores = [score_in_the_air(replayed(name, *without)) for name in names]
    assert min(score.within_3_sigma for score in scores) >= 0.95
    assert max(score.misled_time for score in scores) < 1
    return np.median([score.position_rmse for score in scores])


def test_tdoa_alone(replayed):
    assert median_rmse(replayed, TDOA_FLIGHTS, "tof", "flow") <= 0.22


def test_height_helps_tdoa_and_flow_does_no_harm(replayed):
    with_height = median_rmse(replayed, TDOA_FLIGHTS[:3], "flow")
    assert median_rmse(replayed, TDOA_FLIGHTS[:3]) <= with_height <= 0.16


def test_a_flight_on_the_flow_deck_alone(replayed):
    result = replayed("bitcraze-flow-flight1", heading=0)
    assert accuracy(result).position_rmse <= 0.08
    assert accuracy(result).within_3_sigma >= 0.95
    assert result.estimates["relative"][-1]


def test_flow_alone_over_a_bare_floor_owns_up_to_its_drift(replayed):
    bare, carpet = (
        accuracy(replayed(f"bitcraze-flow-carried-{ground}", heading=0))
        for ground in ("floor", "carpet")
    )
    assert bare.within_3_sigma >= 0.95
    assert bare.median_sd > 1.5 * carpet.median_sd


@pytest.mark.parametrize("name", ["false-yaw", "false-yaw-real-ranges"])
def test_a_recorded_take_off_keeps_its_heading(data, name):
    result = replay(data(f"failures/{name}"), heading=0)
    truth, t = result.recording.truth, result.recording.imu.t
    attitude = result.estimates["attitude"][np.searchsorted(t, truth.t).clip(max=len(t) - 1)]
    assert np.degrees(np.abs(attitude_errors(attitude, truth.attitude)[1])).max() < 20


@pytest.mark.parametrize("name", ["high-anchors", "four-anchors-one-long", "outage-runaway"])
def test_a_recorded_failure_no_longer_misleads(data, name):
    assert accuracy(replay(data(f"failures/{name}"), heading=0)).misled_time == 0


@pytest.mark.parametrize("name", TDOA_FLIGHTS)
def test_a_landing_does_not_reset_onto_the_ceilings_echo(replayed, name):
    assert abs(replayed(name, "tof", "flow").estimates["position"][-1, 2]) < 1
