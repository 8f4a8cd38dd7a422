"""Mobile anchors that fly on their own estimates, in closed loop."""

import json

import numpy as np
import pytest
from support import rooms

from crazyflie_uwb import CfuwbError, accuracy, load_scenario, replay, simulate
from crazyflie_uwb.core.steering import Phase
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.simulation.study import score_flight
from crazyflie_uwb.simulation.summary import summarise


def mean_score(scenario, key, law="planner", seeds=range(6)):
    flights = (rooms.flown(scenario, seed, law) for seed in seeds)
    return np.mean([score_flight(flight, scenario)[key] for flight in flights])


def test_over_floor_anchors_it_keeps_half_of_what_motion_capture_gains():
    floor = load_scenario("floor")
    fixed, told = (mean_score(floor, "position_rmse", law) for law in (None, "planner"))
    assert mean_score(floor.without_mocap(), "position_rmse") < (fixed + told) / 2


@pytest.mark.parametrize("name", ["corridor", "paper-flown", "tripods"])
def test_where_a_flight_would_not_help_the_anchor_stays(name):
    scenario = load_scenario(name).model_copy(update={"duration": 16}).without_mocap()
    flight = rooms.flown(scenario, 0)
    assert (flight.phases == Phase.STANDING).all() and flight.hindrances[0]
    fixed = rooms.flown(scenario, 0, None)
    assert np.array_equal(flight.estimate["position"], fixed.estimate["position"])


def test_the_fixed_arm_does_not_depend_on_the_flag():
    brief = load_scenario("tripods").model_copy(update={"duration": 10})
    told, alone = (summarise(simulate(s, 2, workers=1)) for s in (brief, brief.without_mocap()))
    assert told["fixed"] == alone["fixed"]


def test_biases_that_both_vehicles_share_stay_within_the_deviations_also_in_a_replay():
    scenario = load_scenario("floor").model_dump() | {"mocap": False, "score_after": 10}
    scenario["ranges"]["anchor_bias"] = 0.08
    scenario = Scenario.model_validate(scenario)
    assert mean_score(scenario, "within_3_sigma", seeds=range(4)) > 0.95
    flight = rooms.flown(scenario, 0)
    ranges = flight.recording.ranges
    assert ranges.anchor_sd[ranges.anchor == 4][-1] > 0.05
    assert not ranges.anchor_sd[ranges.anchor < 4].any()
    assert accuracy(replay(flight.recording, heading=0)).within_3_sigma > 0.95


def test_anchors_that_perch_extend_the_room():
    scenario = load_scenario("perches")
    fixed, flown = (rooms.flown(scenario, 0, law) for law in (None, "planner"))
    before, after = (score_flight(flight, scenario) for flight in (fixed, flown))
    assert after["anchors_perched"] == 4 and after["least_margin"] >= 0
    assert after["usable_share"] > 0.95 > 0.85 > before["usable_share"]
    gaps = flown.anchors[-1, 4:, None] - np.array(scenario.perches)
    assert rooms.length(gaps).min(axis=0).max() < 0.5
    landed = (flown.phases[:, 4] == Phase.PERCHED).argmax()
    assert (flown.told_sd[-1, 4] < flown.told_sd[landed - 200, 4]).all()


@pytest.mark.parametrize("seed", range(8))
def test_no_anchor_in_flight_breaks_a_constraint(seed):
    scenario = rooms.without_mocap(rooms.random_scenario(3 * seed + 1, duration=12))
    assert rooms.breaches(scenario, rooms.flown(scenario, seed)).keys() <= {"standing"}


@pytest.mark.parametrize(
    ("name", "changes", "reason"),
    [
        ("paper", {}, "profile paper"),
        ("floor", {"ranges": {"mode": "tdoa2"}}, "hybrid mode"),
        ("floor", {"anchors": [(0, 3, 0), (3, 0, 0)]}, "needs 3 fixed"),
        ("tdoa", {"mobile_anchors": [(2, 2, 0.5), (2, 0, 0.5)]}, "at most 8"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(name, changes, reason):
    with pytest.raises(CfuwbError, match=reason):
        Scenario.model_validate(load_scenario(name).model_dump() | changes).without_mocap()


def test_the_command_says_why_an_anchor_stays(cfuwb, tmp_path):
    brief = load_scenario("corridor").model_copy(update={"duration": 4})
    (tmp_path / "brief.yaml").write_text(json.dumps(brief.model_dump()))
    said = cfuwb("simulate", "brief.yaml", "--no-mocap", "--trials", 1).stdout
    assert "stayed at its measured start: elsewhere" in " ".join(said.split())
