"""Profile default on real flights: no pose given, one set of settings, scored from 5 s."""

import numpy as np
import pytest

from crazyflie_uwb import replay
from crazyflie_uwb.analysis.accuracy import accuracy

UTIAS = ["circle_xy", "circle_xy_fast_log30hz", "sine_xyz_fast", "sine_xyz_log30hz"]
FLIGHTS = [*(f"utias-{name}" for name in UTIAS), "linktrack-walk"]


@pytest.fixture(scope="module")
def replays(data):
    return {name: replay(data(f"flights/{name}")) for name in FLIGHTS}


def test_half_the_stock_filters_error(replays):
    assert np.mean([accuracy(replays[name]).position_rmse for name in FLIGHTS[:4]]) <= 0.145
    assert accuracy(replays["linktrack-walk"]).position_rmse <= 0.30


@pytest.mark.parametrize("name", FLIGHTS)
def test_the_deviations_can_be_believed(replays, name):
    score = accuracy(replays[name])
    assert score.within_3_sigma >= 0.95
    assert score.median_sd <= score.position_rmse


@pytest.mark.parametrize("name", FLIGHTS)
def test_it_is_never_lost(replays, name):
    result = replays[name]
    assert result.estimates["valid"][result.recording.imu.t > 2].all()
    assert result.counters.resets == 0
    assert result.estimates["yaw_valid"][-1]
