"""The estimator in ordinary rooms, with the stock PID flying on it from the floor.

A replay cannot show what a vehicle does on a wrong estimate. tools/closed_loop.py flies more seeds.
"""

import numpy as np
import pytest
from support import take_offs

from crazyflie_uwb import accuracy, load_scenario, replay, simulate
from crazyflie_uwb.simulation.flight import fly
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.simulation.sensors import draw_errors
from crazyflie_uwb.simulation.statistics import change_percent

BRIEFLY = 0.5  # s


def scores(scenario, count=6):
    rows = [take_offs.flown(scenario, seed)[1] for seed in range(count)]
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def test_a_take_off_under_high_anchors_takes_the_lower_side_unasked():
    found = scores(take_offs.high_anchors())
    assert not found["misled_time"].any()
    assert found["top_height"].max() < 2 and found["valid_share"].min() > 0.9


@pytest.mark.xfail(reason="one of the six takes the mirror side, and is misled for 3.2 s")
def test_a_flight_through_four_level_anchors_is_misled_for_under_a_second():
    assert scores(take_offs.level_anchors())["misled_time"].max() < 1


def test_ten_seconds_without_ranges_do_not_make_the_vehicle_run_away():
    found = scores(take_offs.outage())
    assert found["top_speed"].max() < 2.5 and found["misled_time"].max() < BRIEFLY


def test_a_plain_take_off_leaves_a_right_heading_alone():
    assert scores(take_offs.vertical(), 20)["worst_yaw_deg"].max() < 20


@pytest.mark.parametrize("degrees", [90, 180])
def test_a_wrong_heading_is_overruled_in_flight(degrees):
    found = scores(take_offs.wrong_heading(np.radians(degrees)), 4)
    assert found["last_yaw_deg"].max() < 20 and found["misled_time"].max() < BRIEFLY


@pytest.mark.parametrize("anchor", [0, 2])
def test_one_of_four_anchors_turning_long_does_not_mislead_a_hover(anchor):
    found = scores(take_offs.one_long(anchor), 4)
    assert not found["misled_time"].any() and not found["grounded"].any()


def test_an_accelerometer_bias_does_not_pass_for_tilt():
    """The filter of release d82af24 was 1.29° off on such flights."""
    found = scores(take_offs.lab(take_offs.BOX, 20, take_offs.SQUARE))
    assert found["tilt_rmse_deg"].mean() < 1.29 * 2 / 3


@pytest.mark.parametrize("kind", take_offs.HEIGHTS)
def test_a_height_sensor_settles_the_side_and_costs_nothing(kind):
    for seed in range(2):
        room = take_offs.random_room(kind, seed)
        alone = take_offs.flown(room, seed)[1]
        aided = take_offs.flown(take_offs.with_height_sensor(room), seed)[1]
        assert aided["misled_time"] == 0
        assert aided["position_rmse"] <= alone["position_rmse"]


@pytest.mark.parametrize("mode", ["tdoa2", "tdoa3"])
@pytest.mark.parametrize("deck", [None, True])
def test_tdoa_flies_over_a_table_and_a_bare_floor(mode, deck):
    scenario = load_scenario("tdoa").model_dump()
    scenario["ranges"] |= {"mode": mode, "floor_share": 0}
    flight, found = take_offs.flown(Scenario.model_validate(scenario | {"flow_deck": deck}), 0)
    assert found["position_rmse"] < (0.2 if deck else 0.3)
    assert found["misled_time"] == 0 and not found["grounded"]
    assert set(flight.recording.sensors) == ({"tdoa", "tof", "flow"} if deck else {"tdoa"})


def test_tdoa_takes_off_from_among_echoes():
    brief = Scenario.model_validate(load_scenario("tdoa").model_dump() | {"duration": 12})
    found = scores(brief)
    assert found["misled_time"].max() < 1 and not found["grounded"].any()


def test_the_papers_gain_holds_when_it_is_flown_from_the_floor():
    fixed, _, mobile = simulate("paper-flown", 12, workers=1).scores.values()
    assert change_percent(fixed["position_rmse"], mobile["position_rmse"]).value < -14.3
    assert not fixed["grounded"].any() and not mobile["grounded"].any()


def test_simulated_recordings_replay_to_the_same_conclusion():
    scenario, errors = load_scenario("paper"), []
    for seed in range(20):
        drawn = draw_errors(scenario, np.random.default_rng([seed, 0]))
        flights = (fly(scenario, drawn, law) for law in (None, scenario.steering_law()))
        errors.append([accuracy(replay(flight.recording)).position_rmse for flight in flights])
    fixed, mobile = np.mean(errors, axis=0)
    assert mobile < 0.95 * fixed
