"""A world whose time passes only in `wait`."""

import math
import time

import numpy as np
import pytest
from pytest import approx
from support import firmwares
from support.board import own_image
from support.virtual import room, start_world

from crazyflie_uwb import CfuwbError, Faults, VirtualWorld


@pytest.fixture
def world():
    with start_world(lockstep=True, agent_only=True) as started:
        yield started


def hop(seed):
    with start_world(lockstep=True, agent_only=True, seed=seed) as world:
        agent, seen = world.agent, []
        world.wait(2)
        agent.hover_at((0.3, 0, 0.6), 1)
        for _ in range(20):
            world.wait(0.07)
            agent.send_position(agent.position)
            seen.append((world.time, *agent.position, *agent.attitude, agent.value("cfuwb.x")))
        assert agent.position[2] > 0.3
        return seen


@pytest.mark.images
def test_the_same_seed_and_calls_give_the_same_bits():
    assert hop(1) == hop(1) != hop(2)


def test_an_image_of_our_own_repeats_itself_however_the_waits_are_cut():
    def memory_after(*waits):
        with VirtualWorld(room(), image=own_image(), agent_only=True, lockstep=True) as world:
            for seconds in waits:
                world.wait(seconds)
            return world.agent.value("test.ticks"), bytes(world.agent._device.board.sram)

    assert memory_after(0.3) == memory_after(0.1, 0.2) != memory_after(0.31)


@pytest.mark.images
def test_time_moves_only_in_wait_and_by_what_was_asked(world):
    before = world.time, world.agent.value("acc.z")
    time.sleep(0.03)
    assert (world.time, world.agent.value("acc.z")) == before and world.time == 0
    for _ in range(3000):
        world.wait(1 / 3000)  # less than a step, so nothing may be lost to rounding
    assert world.time == 1 and world.agent.value("acc.z") != before[1]


@pytest.mark.images
@pytest.mark.parametrize("seconds", [2, 4])
def test_hover_at_takes_as_long_as_it_is_given(world, seconds):
    world.wait(2)
    world.agent.hover_at((0, 0, 1), seconds)
    world.wait(seconds / 2)
    assert world.agent.value("ctrltarget.z") == approx(0.5, abs=0.2)
    world.wait(seconds / 2 + 1.5)
    assert world.agent.position == approx((0, 0, 1), abs=0.3)


@pytest.mark.images
def test_hover_at_raises_if_the_vehicle_will_not_arm(world):
    world.agent.send(b"\x9d\3")  # the emergency stop
    world.wait(0.1)
    with pytest.raises(CfuwbError, match="cannot be armed"):
        world.agent.hover_at((0, 0, 1))


@pytest.mark.images
@pytest.mark.parametrize("yaw", [None, 0.5])
def test_the_estimate_follows_what_is_sent_from_outside_errors_and_all(yaw):
    with start_world(lockstep=True, agent_only=True, faults=Faults(no_deck=True)) as world:
        agent, told = world.agent, np.add(world.agent.position, (1, -2, 0))
        for _ in range(150):
            if yaw is None:
                agent.send_position(told)
            else:
                agent.send_pose(told, (math.cos(yaw / 2), 0, 0, math.sin(yaw / 2)))
            world.wait(0.02)
        assert [agent.value(f"cfuwb.{axis}") for axis in "xyz"] == approx(told, abs=0.02)
        assert {sent.kind for sent in agent.external} == {"pose" if yaw else "position"}
        if yaw:
            assert math.radians(agent.value("stateEstimate.yaw")) == approx(yaw, abs=0.05)


@pytest.mark.images
def test_the_console_tells_why_it_stays_down():
    with start_world(lockstep=True, agent_only=True, faults=Faults(no_ranges=True)) as world:
        assert not firmwares.platform or "SYS:" in world.agent.console
        world.wait(2)
        said = len(world.agent.console)
        world.agent.hover_at((0, 0, 1))
        world.wait(1)
        assert "CFUWB: " in world.agent.console[said:] and world.agent.on_floor


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda world: world.wait(-1), "cannot wait"),
        (lambda world: world.wait(math.nan), "cannot wait"),
        (lambda world: world.agent.hover_at((0, 0, 1), 0), "a move takes"),
        (lambda world: world.agent.hover_at((0, 0, 1), math.nan), "a move takes"),
        (lambda world: world.agent.hover_at((0, 1)), "position"),
        (lambda world: world.agent.hover_at((0, 0, 1e9)), "no place"),
        (lambda world: world.agent.send_position("here"), "position"),
        (lambda world: world.agent.send_position((0, 0, 1e60)), "position"),
        (lambda world: world.agent.send_pose((0, 0, 1), (1, 0, 0)), "attitude"),
        (lambda world: world.agent.send(b""), "CRTP packet"),
        (lambda world: world.agent.send(bytes(32)), "CRTP packet"),
    ],
)
def test_bad_input_is_named_and_moves_nothing(world, call, cause):
    with pytest.raises(CfuwbError, match=cause):
        call(world)
    assert world.time == 0 and not world.agent.armed and not world.agent.external


def test_it_runs_only_inside_its_block_and_by_one_clock():
    with pytest.raises(CfuwbError, match="`with` block"):
        VirtualWorld(lockstep=True).wait(1)
    with pytest.raises(CfuwbError, match="not both"):
        VirtualWorld(lockstep=True, simulated_time=True)
