"""Each fault in flight, through real sockets."""

import math
import os
import signal
import threading

import pytest
from support.steering import (
    assert_descended_level,
    assert_down,
    assert_landed,
    fly,
    kinds,
    table,
)
from support.virtual import ANCHORS, room, start_world, wait_for

from crazyflie_uwb.experiment.flight import Phase
from crazyflie_uwb.formats.recording import read_recording
from crazyflie_uwb.planning.steering import SteeringLaw


def held_for(vehicle, since, until):
    """By the number of setpoints, as a busy machine stretches the time between them."""
    return 0.02 * sum(since < setpoint.time < until for setpoint in vehicle.setpoints)


def test_bad_mocap_is_not_forwarded_and_each_anchor_descends_level(tmp_path):
    with start_world(room(3, anchors=ANCHORS[:5])) as world:

        def spoil():
            for anchor, fault in zip(world.mobile, ("nan", "jump", "freeze"), strict=True):
                anchor.faults.mocap = fault

        outcome, spoilt = fly(world, tmp_path, spoil, route="hybrid")
        for anchor in world.mobile:
            assert held_for(anchor, spoilt, assert_descended_level(anchor)) <= 0.5
            places = [pose.values[:3] for pose in anchor.external]
            assert all(0 < step < 0.5 for step in map(math.dist, places, places[1:]))
            assert sum(pose.time > spoilt for pose in anchor.external) <= 3  # on their way then
            assert anchor.parameter("tdoa3.hmTwr") == 0
        assert_landed(world.agent)
    faults = sorted(outcome.faults)
    assert all(word in f for word, f in zip(("NaN", "jumped", "frozen"), faults, strict=True))


def test_an_agent_that_is_not_valid_descends_level_and_the_anchor_lands(tmp_path):
    with start_world() as world:
        dropped = []

        def silence_the_anchors():
            world.agent.faults.no_ranges = True
            wait_for(lambda: not world.agent.value("cfuwb.valid"))
            dropped.append(world.time)

        outcome, _ = fly(world, tmp_path, silence_the_anchors)
        assert held_for(world.agent, dropped[0], assert_descended_level(world.agent)) <= 0.5
        assert_landed(world.mobile[0])
    assert "the agent" in outcome.faults[0]
    assert "not valid" in outcome.faults[0]


def test_when_the_agents_link_drops_the_anchor_lands_and_the_recording_opens(tmp_path):
    with start_world() as world:
        outcome, _ = fly(world, tmp_path, lambda: setattr(world.agent.faults, "silent", True))
        assert_landed(world.mobile[0])
    assert outcome.faults == [f"the agent ({world.agent.uri}): its link is silent"]
    assert len(read_recording(tmp_path).ranges.t) > 50


def test_an_agent_that_something_else_flies_gets_no_setpoint_and_anchors_wait_for_it(tmp_path):
    with start_world() as world:
        agent = world.agent
        agent.move_to((0, 0, 1))  # in a hand, so that it outlasts the loss of its ranges
        outcome, _ = fly(
            world, tmp_path, lambda: setattr(agent.faults, "no_ranges", True), fly_agent=False
        )
        assert not agent.setpoints
        assert not agent.armed
        assert agent.value("cfuwbCount.restarts") == 1
        assert_landed(world.mobile[0])
    rows = table(tmp_path)
    waiting = rows[(rows["phase"] == Phase.STEERING) & (rows["valid"] == 0)]
    assert len(waiting) > 25
    assert not any(waiting[-5:][f"v{axis}0"].any() for axis in "xyz")
    assert "not valid" in outcome.faults[0]


def test_an_anchor_that_strays_descends_level(tmp_path):
    with start_world() as world:
        anchor = world.mobile[0]

        def push():
            x, y, z = anchor.position
            for step in range(1, 41):
                anchor.move_to((x + 0.02 * step, y, z))
                later = world.time + 0.03
                wait_for(lambda later=later: world.time > later)
            anchor.release()

        outcome, _ = fly(world, tmp_path, push, box=(-1.6, -2, 0, 1.6, 2, 2))
        assert "althold" in kinds(anchor)
        assert not anchor.armed
        assert_landed(world.agent)
    assert "out of the box" in outcome.faults[0]


def test_an_empty_battery_lands_all(tmp_path):
    with start_world() as world:
        outcome, _ = fly(world, tmp_path, lambda: setattr(world.agent, "battery", 2.8))
        for vehicle in world.vehicles:
            assert_landed(vehicle)
    assert len(outcome.faults) == 1
    assert "battery" in outcome.faults[0]


def test_an_exception_in_the_loop_brings_all_down_before_it_is_raised(tmp_path, monkeypatch):
    with start_world(auto_arm=True) as world:
        with pytest.raises(TypeError):
            fly(world, tmp_path, lambda: monkeypatch.setattr(SteeringLaw, "step", None))
        later = world.time + 2.5  # by when the watchdog would have locked them
        wait_for(lambda: world.time > later)
        for vehicle in world.vehicles:
            assert vehicle.on_floor
            assert vehicle.impact < 0.7
            assert not vehicle.locked


def test_an_exception_beside_the_loop_lands_all_before_it_is_raised(tmp_path):
    with start_world() as world:
        with pytest.raises(ZeroDivisionError):
            fly(world, tmp_path, lambda: 1 / 0)
        for vehicle in world.vehicles:
            assert_landed(vehicle)


@pytest.mark.parametrize(
    ("number", "phase"), [(signal.SIGINT, "steering"), (signal.SIGTERM, "climbing")]
)
def test_a_signal_lands_all_and_the_recording_opens(run, world, monkeypatch, number, phase):
    told = []

    def signal_twice():
        wait_for(lambda: phase in told and not world.mobile[0].on_floor, timeout=60)
        os.kill(os.getpid(), number)
        wait_for(lambda: "landing" in told)
        os.kill(os.getpid(), number)  # an impatient second one must not drop them
        told.append("signalled")

    monkeypatch.setattr("crazyflie_uwb.cli.terminal.note", told.append)
    threading.Thread(target=signal_twice, daemon=True).start()
    words = ["--agent", world.agent.uri, "--mobile", world.mobile[0].uri, "--mocap", "virtual"]
    folder = run("steer", *words, "--json", "--no-plots").json["folder"]
    assert "signalled" in told
    for vehicle in world.vehicles:
        assert_down(vehicle)
    assert "velocity" in kinds(world.mobile[0])
    assert len(read_recording(folder).imu.t) > 100
