"""The link against Bitcraze's own firmware with the module in it, on the emulated board."""

import struct

import numpy as np
import pytest
from support import virtual
from support.firmwares import real_image
from support.virtual import ANCHORS, let_pass, room, start_world, wait_for

from crazyflie_uwb import Faults, connect, read_recording, record
from crazyflie_uwb.link.blocks import config
from crazyflie_uwb.link.doctor import examine
from crazyflie_uwb.link.request import Request

pytestmark = [pytest.mark.filterwarnings("ignore:this computer runs"), pytest.mark.timeout(600)]
BY_NAME, FLOAT, UINT8 = (2, 3), 6, 8


@pytest.fixture
def world():
    scenario = room(anchors=[*ANCHORS, (3, 3, 3), (-3, 3, 0)])
    image = real_image()
    with start_world(
        scenario, agent_only=True, image=image, faults=Faults(packet_rate=500)
    ) as started:
        yield started
        assert not started.agent.failures


def take_off(world):
    world.agent.set_parameter("kalman.initialYaw", 0)
    world.agent.set_parameter("kalman.resetEstimation", 1)
    let_pass(world, 2.5)
    world.agent.hover_at((0, 0, 0.7))
    let_pass(world, 3)


def test_in_flight_no_request_and_no_excess_of_logs_restarts_it(run, world):
    take_off(world)
    world.agent.faults.loss = 0.1
    assert run("param", "save", world.agent.uri, "gains.yaml", "pid_rate").status == 0
    assert run("param", "upload", world.agent.uri, "gains.yaml", "--persist").status == 0
    world.agent.faults.loss = 0
    with connect(world.agent.uri) as vehicle:
        with pytest.warns(UserWarning, match="come late"):
            stream = vehicle.log(*(config(f"b{n}", 10, ["acc.z"]) for n in range(8)))
        with stream:
            let_pass(world, 6)
    assert len(world.agent.stored) > 10
    assert world.agent.position == pytest.approx((0, 0, 0.7), abs=0.4)


def test_a_log_holds_every_anchor_evenly(world, vehicle, tmp_path):
    def stop_in_time(_, end=world.time + 6):
        if world.time > end:
            raise KeyboardInterrupt

    assert record(vehicle, tmp_path, show=stop_in_time).lost == 0
    ranges = read_recording(tmp_path).ranges
    rates = np.bincount(ranges.anchor, minlength=8) / np.ptp(ranges.t)
    assert rates.min() > max(20, 0.9 * rates.max())


def test_cflib_finds_the_stock_names_live(world):
    with virtual.connect(world.agent.uri, timeout=120) as cf:
        cf.param.set_value("kalman.initialX", 0.5)
        wait_for(lambda: world.agent.parameter("cfuwb.startGiven") == 1)
    world.agent.move_to((1, -0.5, 1.2))
    let_pass(world, 3)
    with connect(world.agent.uri) as vehicle:
        state = vehicle.sample(f"kalman.state{axis}" for axis in "XYZ")
    assert list(state.values()) == pytest.approx((1, -0.5, 1.2), abs=0.25)


def write_by_name(vehicle, name, kind, value):
    head = b"\0kalman\0" + name.encode() + b"\0"
    data = head + struct.pack("<Bf" if kind == FLOAT else "<BB", kind, value)
    assert vehicle.connection.ask(Request(BY_NAME, data, len(head)))[-1] == 0


def test_in_shadow_mode_writes_reach_both_filters_and_the_switch_waits(world, vehicle):
    agent = world.agent

    def headings():
        let_pass(world, 0.5)
        turns = (
            (agent.value(f"{g}z"), agent.value(f"{g}w")) for g in ("stateEstimate.q", "cfuwb.q")
        )
        return [2 * np.arctan2(*turn) for turn in turns]

    vehicle.parameters.set({"cfuwb.shadow": 1}, persist=True)
    vehicle.parameters.set({"kalman.initialYaw": 1, "kalman.resetEstimation": 1})
    assert headings() == pytest.approx([1, 1], abs=0.1)
    write_by_name(vehicle, "initialYaw", FLOAT, -1)
    write_by_name(vehicle, "resetEstimation", UINT8, 1)
    assert headings() == pytest.approx([-1, -1], abs=0.1)
    take_off(world)
    vehicle.parameters.set({"cfuwb.shadow": 0})
    detail = next(check.detail for check in examine(vehicle) if check.name == "estimator")
    assert "the stock filter is in command" in detail and "once it has landed" in detail
    assert agent.value("kalman.stateX") != agent.value("cfuwb.x")
    assert agent.value("kalman.stateX") == pytest.approx(agent.value("stateEstimate.x"), abs=0.02)
    assert agent.stored == {"cfuwb.shadow": 1}


def test_doctor_tells_of_a_failed_self_test():
    faults = Faults(failed_self_test=True)
    with start_world(agent_only=True, image=real_image(), faults=faults) as world:
        let_pass(world, 4)
        with connect(world.agent.uri) as vehicle:
            checks = {check.name: check for check in examine(vehicle, patience=0)}
        assert "self-test failed" in checks["firmware"].detail and not world.agent.asserts
