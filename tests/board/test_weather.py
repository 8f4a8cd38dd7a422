"""The faults that act on a body. The imitation flies in them, and the board has the same body."""

import numpy as np
import pytest
from support.board import probe
from support.virtual import room

from crazyflie_uwb import CfuwbError, Faults, VirtualWorld
from crazyflie_uwb.core.rotation import euler_angles

PLACE = (0, 0, 1)


@pytest.fixture
def hovering():
    with VirtualWorld(room(0, ranges={"noise": 0.01, "rate": 400}), lockstep=True) as world:
        world.agent.set_parameter("kalman.initialYaw", 0)
        world.agent.set_parameter("kalman.resetEstimation", 1)
        world.wait(3)
        world.agent.hover_at(PLACE)
        world.wait(5)
        yield world


def series(world, *names, seconds=6):
    rows = []
    for _ in range(50 * seconds):
        world.wait(0.02)
        rows.append([world.agent.value(name) for name in names])
    return np.array(rows)


def test_it_leans_into_the_wind_by_its_drag(hovering):
    hovering.agent.faults.wind = (0, 3, 0)
    hovering.wait(6)
    lean = np.degrees(np.arctan(3 * hovering.scenario.vehicle.drag / 9.81))
    rolls = []
    for _ in range(300):
        hovering.wait(0.02)
        rolls.append(euler_angles(hovering.agent.attitude)[0])
    assert np.degrees(np.mean(rolls)) == pytest.approx(lean, abs=1)


def test_a_dead_motor_brings_it_down(hovering):
    hovering.agent.faults.weak_motor = 1
    hovering.wait(2)
    assert hovering.agent.on_floor and hovering.agent.impact > 1.5


def test_shaking_shows_on_the_sideways_accelerometers_alone(hovering):
    hovering.agent.faults.shaking = 2
    body = hovering._room.devices[0].body.body
    body.held = True
    true = np.array([getattr(body.specific_force, axis) for axis in "xyz"])
    off = 9.81 * series(hovering, "acc.x", "acc.y", "acc.z", seconds=20) - true
    np.testing.assert_allclose(off.mean(0), (-1.7, -1.06, 0), atol=0.35)


def test_a_battery_drains_only_under_thrust_until_it_cannot_carry_the_vehicle(hovering):
    agent = hovering.agent
    agent.faults.battery_drain = 0.2
    hovering.wait(4)
    assert agent.value("pm.vbat") == pytest.approx(3.3, abs=0.03) and not agent.on_floor
    hovering.wait(8)
    assert agent.on_floor and agent.battery < 2.5


def test_the_boards_body_feels_them_too():
    board = probe(wind=(2, 0, 0), gusts=0.5, weak_motor=0.25, battery_drain=1)
    body, winds = board.device.body.body, []
    for _ in range(200):
        board.room.run(100)
        winds.append((body.wind.x, body.wind.y))
    np.testing.assert_allclose(
        [np.mean(winds, 0), np.std(winds, 0)], [(2, 0), (0.5, 0.5)], atol=0.35
    )
    assert (body.weakness, board.device.battery) == (0.25, 4.1)


@pytest.mark.parametrize("fault", [{"wind": (1, 2)}, {"wind": (np.nan, 0, 0)}, {"weak_motor": 2}])
def test_a_fault_past_its_limit_is_refused(fault):
    with pytest.raises(CfuwbError, match=f"{next(iter(fault))} must be"):
        Faults(**fault)
