"""`steer` on a radio and a firmware that behave as real ones do."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from support.steering import (
    assert_descended_level,
    assert_down,
    assert_landed,
    fly,
    kinds,
    mission,
    table,
)
from support.virtual import room, start_world, wait_for

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.experiment import experiment
from crazyflie_uwb.experiment.experiment import steer
from crazyflie_uwb.experiment.flight import Phase
from crazyflie_uwb.experiment.mission import Mission
from crazyflie_uwb.experiment.traffic import Pace
from crazyflie_uwb.link.doctor import examine
from crazyflie_uwb.link.vehicle import connect
from crazyflie_uwb.virtual import Faults
from crazyflie_uwb.virtual.imitation.hardware import Hardware


def failures(world, **changes):
    with steer(mission(world, **changes)) as prepared:
        return {check.name: check.detail for check in prepared.failed}


def test_one_radio_serves_an_agent_and_an_anchor_until_it_carries_less(tmp_path):
    with start_world(faults=Faults(packet_rate=500)) as world:

        def narrow():
            later = world.time + 2
            wait_for(lambda: world.time > later)
            world.agent.faults.packet_rate = 300

        outcome, _ = fly(world, tmp_path, narrow)
        assert_descended_level(world.agent)
        assert_landed(world.mobile[0])
    assert outcome.seconds > 2 and "s old, as its radio carries too few" in outcome.faults[0]


def test_too_many_vehicles_on_a_radio_are_refused_before_any_is_asked():
    mobile = [f"radio://0/80/2M/E7E7E7E70{number}" for number in range(4)]
    with pytest.raises(CfuwbError, match="gets 100; give it a Crazyradio"):
        Mission("radio://0/80/2M", mobile, "virtual")
    assert Mission("radio://1/60/2M", mobile, "virtual")
    assert Mission("radio://0/80/2M", mobile, "virtual", packet_rate=1000)


@pytest.mark.parametrize(("frames", "passed"), [(50, 50), (66, 50), (100, 50), (240, 50), (30, 30)])
def test_poses_of_any_rate_keep_to_their_budget(frames, passed):
    pace, times = Pace(50), ((k + 0.2 * (k % 2)) / frames for k in range(10 * frames))
    assert sum(map(pace.admits, times)) == pytest.approx(10 * passed, rel=0.02)


@pytest.mark.images
def test_a_visitor_ends_the_log_and_all_come_down(tmp_path):
    with start_world() as world:

        def visit():
            # Its own check may fail, as `steer` takes the log back.
            with suppress(CfuwbError), connect(world.agent.uri) as visitor:
                examine(visitor, patience=0)

        outcome, _ = fly(world, tmp_path, visit)
        for vehicle in world.vehicles:
            assert_down(vehicle, hardest=1.0)
    assert "another program" in outcome.faults[0]


def test_the_hybrid_route_takes_eight_in_all():
    with start_world(mobile=3) as world:
        with pytest.raises(CfuwbError, match="serves 8 nodes and mobile anchors"):
            mission(world, route="hybrid")
        assert "6 and 3" in failures(world, route="hybrid", anchors=None)["agent route"]


def shift_nodes(world, by):
    for node in world.nodes.values():
        node.stored = (node.stored[0] + by, *node.stored[1:])


def test_an_estimate_a_metre_from_its_rigid_body_is_refused():
    with start_world(room(mobile_anchors=[(0, 2.5, 0)])) as world:
        shift_nodes(world, 1.0)
        failed = failures(world, anchors=None, nodes=[6])
    assert "m from its rigid body" in failed.get("agent mocap", ""), failed


def test_an_estimate_that_leaves_its_rigid_body_in_flight_lands_all(tmp_path):
    with start_world() as world:
        outcome, _ = fly(world, tmp_path, lambda: shift_nodes(world, 1.0))
        assert_landed(world.mobile[0])
        assert_down(world.agent, hardest=1.0)
    assert "the agent" in outcome.faults[0]


def test_a_crash_lands_the_others_and_is_a_fault(tmp_path):
    with start_world() as world:
        anchor = world.mobile[0]
        outcome, _ = fly(world, tmp_path, lambda: anchor.set_parameter("stabilizer.stop", 1))
        assert_landed(world.agent)
    assert outcome.faults[0].endswith("it has locked its motors")


def test_an_anchor_on_stock_firmware_with_no_deck_gets_the_kalman_filter(monkeypatch):
    stock = iter([False, True])
    monkeypatch.setattr(
        "crazyflie_uwb.virtual.imitation.room.Hardware",
        lambda options, *parts: Hardware(replace(options, stock=next(stock)), *parts),
    )
    with start_world() as world:
        anchor = world.mobile[0]
        anchor.faults.no_deck = True
        anchor.reboot()
        assert anchor.parameter("stabilizer.estimator") == 1
        assert not failures(world)
        assert anchor.parameter("stabilizer.estimator") == 2


def test_another_controller_is_refused(world):
    world.mobile[0].set_parameter("stabilizer.controller", 2)
    assert "stabilizer.controller=1" in failures(world)["mobile 0 controller"]


def test_a_heavy_vehicle_neither_drops_in_its_flight_nor_in_a_level_descent(tmp_path):
    with start_world(room(vehicle={"mass": 0.040})) as world:
        anchor = world.mobile[0]

        def hover_then_blind_the_anchor():
            later = world.time + 2
            wait_for(lambda: world.time > later)
            anchor.faults.mocap = "silent"

        fly(world, tmp_path, hover_then_blind_the_anchor, hover=(0, 0, 1))
        assert_descended_level(anchor, hardest=0.7)
        assert_landed(world.agent)
        assert kinds(world.agent) == {"velocity", "stop", "notify_stop"}
    rows = table(tmp_path)
    assert np.abs(rows["z"][rows["phase"] == Phase.STEERING] - 1).max() < 0.15


def test_swapped_anchors_keep_all_on_the_floor():
    with start_world(room(agent={"waypoints": [(-1.2, 0.7, 1)]})) as world:
        nodes = world.nodes
        nodes[0].stored, nodes[1].stored = nodes[1].stored, nodes[0].stored
        assert "0 and 1" in failures(world, anchors=None)["agent geometry"]


def test_anchors_with_z_down_keep_all_on_the_floor(world):
    for node in world.nodes.values():
        node.stored = (*node.stored[:2], -node.stored[2])
    with steer(mission(world, anchors=None)) as prepared:
        details = {check.name: check.detail for check in prepared.checks}
        assert [check.name for check in prepared.failed] == ["take-off"]
    assert "with z up" in details["take-off"] and "is z up?" in details["agent geometry"]


def test_a_mirrored_frame_that_passes_every_check_ends_in_a_landing_nearby(tmp_path, monkeypatch):
    """The vehicles stand on the mirror's plane, and motion capture does not see the agent."""
    monkeypatch.setattr(experiment, "_bodies", lambda mission, _: [None, *mission.mobile])
    with start_world() as world:
        for node in world.nodes.values():
            node.stored = (node.stored[0], -node.stored[1], node.stored[2])
        with steer(mission(world, anchors=None, heading=0)) as prepared:
            outcome = prepared.fly(tmp_path, 20)
        assert_descended_level(world.agent, hardest=1.0)
        assert_landed(world.mobile[0])
        assert np.hypot(*world.agent.position[:2]) < 5
    assert "the agent" in outcome.faults[0]
