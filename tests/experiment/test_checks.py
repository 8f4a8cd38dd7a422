"""What keeps the vehicles on the floor."""

import math

import pytest
from support.steering import mission
from support.virtual import start_world, wait_for

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.experiment import experiment, preflight


def failures(world, **changes):
    with experiment.steer(mission(world, **changes)) as prepared:
        with pytest.raises(CfuwbError, match="nothing was armed"):
            prepared.fly("unwritten")
        assert not any(vehicle.setpoints for vehicle in world.vehicles)
        return {check.name: check.detail for check in prepared.failed}


def test_an_unknown_heading_is_refused_and_a_given_one_is_taken(world, monkeypatch):
    monkeypatch.setattr(experiment, "_bodies", lambda mission, _: [None, *mission.mobile])
    assert "--heading" in failures(world)["agent heading"]
    with experiment.steer(mission(world, heading=math.pi / 2)) as prepared:
        assert not prepared.failed
        assert not prepared.is_virtual
        assert world.agent.value("stateEstimate.yaw") == pytest.approx(90, abs=5)


def test_a_heading_that_mocap_contradicts_is_refused(world):
    assert "contradicts" in failures(world, heading=math.pi)["agent heading"]


def test_a_vehicle_in_the_air_is_left_alone(world):
    wait_for(lambda: world.agent.value("cfuwb.valid"))
    world.agent.hover_at((0, 0, 1))
    wait_for(lambda: world.agent.flying)
    assert "--no-fly-agent" in failures(world)["agent take-off"]
    assert not any(vehicle.parameter_writes for vehicle in world.vehicles)
    with experiment.steer(mission(world, fly_agent=False)) as prepared:
        assert not prepared.failed
    assert not world.agent.parameter_writes
    assert not world.agent.setpoints


def test_stock_firmware_on_the_agent_is_refused():
    with start_world(stock=True) as world:
        assert list(failures(world)) == ["agent module"]


def test_a_file_that_differs_from_the_nodes_is_refused(world):
    assert "node 2" in failures(world, anchors=world.anchors | {2: (3, 2, 0)})["agent survey"]


def test_nodes_named_in_the_wrong_order_are_refused():
    with start_world(mobile=2) as world:
        world.mobile[1].move_to((-2, 2, 0))
        assert "--node" in " ".join(failures(world, nodes=[7, 6]).values())


def test_a_frozen_mocap_is_refused(world, monkeypatch):
    monkeypatch.setattr(preflight, "PATIENCE", 1.0)
    world.mobile[0].faults.mocap = "freeze"
    assert "mobile 0 mocap" in failures(world)
    assert not world.mobile[0].external


def test_each_blocked_climb_is_named(world):
    overhead = ((-0.5, -0.5, 0.5), (2, 0.5, 0.6))
    detail = failures(
        world, standoff=2, hover=(0, 0.4, 5), box=(-3, -3, 0, 3, 3, 2), keep_out=[overhead]
    )
    for cause in "standoff 2 m", "inside a keep-out", "above the box", "through a keep-out":
        assert cause in detail["take-off"]
