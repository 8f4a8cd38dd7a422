"""Mobile anchors that fly on their own estimates, through real sockets."""

import math

import numpy as np
import pytest
from support.steering import assert_descended_level, assert_down, assert_landed, mission, table
from support.virtual import room, start_world

from crazyflie_uwb import CfuwbError, Mission, read_recording, steer

FLOOR = [(-2, -2, 0.1), (2, -2, 0.1), (2, 2, 0.1), (-2, 2, 0.1)]
BOX = ((-2.5, -2.5, 0.3), (2.5, 2.5, 3))
LAB = {"imu": "crazyflie", "ranges": {"rate": 300, "noise": 0.05, "offset": -0.2}}


def alone(world, **changes):
    starts = [(x, y, 0) for x, y, _ in world.scenario.mobile_anchors]
    keys = {"no_mocap": True, "route": "hybrid", "starts": starts, "heading": 0, "box": BOX}
    return mission(world, **keys | {"hover": (0, 0, 0.8)} | changes)


def fly(world, folder, duration, on=(), **changes):
    """`on` maps the end of a line of news to what is done then."""

    def tell(news):
        for ending, action in dict(on).items():
            if news.endswith(ending):
                action()

    with steer(alone(world, **changes)) as experiment:
        return experiment.fly(folder, duration, tell)


def test_it_takes_off_and_helps_and_is_told_nothing_but_its_start(tmp_path):
    with start_world(room(anchors=FLOOR, **LAB)) as world:
        outcome, (anchor,) = fly(world, tmp_path, 7), world.mobile
        assert_landed(world.agent)
        assert_landed(anchor)
        assert not world.agent.external
        assert {told.values for told in anchor.external} == {(1.5, 0, 0)}
        lifted = next(s.time for s in anchor.setpoints if s.kind == "velocity")
        assert anchor.external[-1].time < lifted + 0.2
        assert (anchor.parameter("tdoa3.hmTwrTXPos"), anchor.parameter("tdoa3.hmTwr")) == (0, 1)
    assert not outcome.faults and not outcome.stayed
    rows, ranges = table(tmp_path), read_recording(tmp_path).ranges
    assert rows["true_z0"].max() > 1.5
    assert (np.abs(rows["z0"] - rows["true_z0"]) < 3 * rows["sz0"] + 0.1).mean() > 0.95
    assert ranges.anchor_sd[ranges.anchor == 101].max() > 0.05
    assert not ranges.anchor_sd[ranges.anchor == 0].any()


def test_anchors_that_would_not_help_stay_and_ignore_each_other(tmp_path):
    with start_world(room(2, **LAB)) as world:
        heard = []
        count = {"steering": lambda: heard.extend(v.value("cfuwb.anchors") for v in world.vehicles)}
        outcome = fly(world, tmp_path, 1.5, count, mocap=None)
        assert heard == [8, 6, 6]
        for anchor in world.mobile:
            assert_down(anchor)
            assert "velocity" not in {setpoint.kind for setpoint in anchor.setpoints}
    assert not outcome.faults and len(outcome.stayed) == 2
    assert "off the agent's error" in outcome.stayed[0]


def test_an_anchor_that_loses_its_ranges_descends_level_and_the_agent_lands(tmp_path):
    with start_world(room(anchors=FLOOR, **LAB)) as world:
        (anchor,) = world.mobile
        deafen = {"takes off": lambda: setattr(anchor.faults, "no_ranges", True)}
        outcome = fly(world, tmp_path, 20, deafen)
        assert_descended_level(anchor)
        assert_landed(world.agent)
    assert "mobile anchor 0" in outcome.faults[0] and "not valid" in outcome.faults[0]


def test_a_standing_anchor_that_is_moved_ends_the_flight(tmp_path):
    with start_world(room(**LAB)) as world:
        (anchor,) = world.mobile
        outcome = fly(world, tmp_path, 20, {"steering": lambda: anchor.move_to((2.9, 0.5, 0))})
        assert_landed(world.agent)
    assert "contradict" in outcome.faults[0]


def test_an_anchor_perches_on_a_table_and_serves_on(tmp_path):
    perch, furniture = (1.5, 1, 0.3), [((0.9, 0.5, 0), (2.1, 1.6, 0.3))]
    with start_world(room(furniture=furniture, **LAB)) as world:
        (anchor,), seen = world.mobile, []

        def note():
            world.wait(1.5)
            seen.extend([anchor.armed, world.agent.value("cfuwb.anchors")])
            raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            fly(world, tmp_path, 40, {"has perched": note}, perches=[perch])
        assert seen == [False, 7]
        assert math.dist(anchor.position, perch) < 0.4
        assert_down(anchor)


def test_a_wrong_start_is_found_before_arming():
    with start_world(room(**LAB)) as world, steer(alone(world, starts=[(0, 1.5, 0)])) as experiment:
        assert [check.name for check in experiment.failed] == ["mobile 0 start"]
        assert not world.mobile[0].external


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"route": "carried"}, "serves only one vehicle"),
        ({"starts": []}, "one --start"),
        ({"starts": [(0, math.nan, 0)]}, "starts"),
        ({"no_mocap": False, "mocap": "virtual"}, "goes with --no-mocap"),
        ({"bodies": ["cf2"]}, "need a --mocap"),
        ({"perches": [(1, 1, 0)] * 2}, "one --perch"),
        ({"anchors": dict(enumerate(np.eye(8, 3)))}, "8 nodes and mobile anchors"),
        ({"anchors": dict(enumerate(np.eye(2, 3)))}, "3 fixed"),
    ],
)
def test_what_cannot_work_is_refused_before_any_vehicle_is_asked(changes, cause):
    keys = {"no_mocap": True, "route": "hybrid", "starts": [(1, 0, 0)]}
    with pytest.raises(CfuwbError, match=cause):
        Mission("udp://127.0.0.1:1", ["udp://127.0.0.1:2"], **keys | changes)


def test_the_command_takes_the_starts_from_the_scenario(run):
    result = run("steer", "--virtual", "--no-mocap", "--scenario", "floor", "--dry-run", "--json")
    checks = {check["name"]: check for check in result.json["checks"]}
    assert "(2.5, 0, 0)" in checks["mobile 0 start"]["detail"]
