"""The commander, the supervisor and the physics, given cflib's own packets in simulated time."""

import math
import struct

import numpy as np
import pytest
from cflib.crazyflie.mem import CompressedSegment, CompressedStart, Poly4D
from pytest import approx
from support import firmwares
from support.bench import Bench, hovering

from crazyflie_uwb.virtual.crtp import EBUSY

BOOT = 6  # s, of a real image
NEAR = 0.3  # m: the vehicle flies on its own estimate


def yaw_of(vehicle):
    w, x, y, z = vehicle.attitude
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def with_mocap(vehicle, then=lambda: None):
    def step():
        w, *axis = vehicle.attitude
        vehicle.loc.send_extpose(vehicle.position, [*axis, w])
        then()

    return step


def test_it_estimates_on_the_floor_and_ignores_setpoints_until_armed():
    bench = Bench().run(3)
    agent = bench.agent
    assert agent.value("cfuwb.valid") and agent.estimate() == approx((0, 0, 0), abs=NEAR)
    bench.run(1, lambda: agent.commander.send_position_setpoint(0, 0, 1, 0))
    assert agent.on_floor and agent.value("supervisor.info") & 0x7F == 0b1
    assert agent.ask(8, 0, struct.pack("<BB2f?f", 7, 0, 1, 0, False, 2))[3] == EBUSY

    assert agent.arm() == b"\x81\1\1"
    bench.run(4, lambda: agent.commander.send_position_setpoint(1, -1, 1, 0))
    assert agent.position == approx((1, -1, 1), abs=NEAR)
    assert agent.value("supervisor.info") & 0x7F == 0b11010


@pytest.mark.parametrize(
    ("send", "arguments", "moved"),
    [
        ("send_velocity_world_setpoint", (0.5, 0, 0.2, 0), (1, 0, 0.4)),
        ("send_hover_setpoint", (0.5, 0, 0, 1.5), (0, 1, 0.5)),
        ("send_zdistance_setpoint", (0, 4, 0, 1), (0, -1, 0)),
        ("send_zdistance_setpoint", (4, 0, 0, 1), (1, 0, 0)),
        (
            "send_full_state_setpoint",
            ((0.5, 0, 1), (0, 0, 0), (0, 0, 0), (0, 0, 0.707, 0.707), 0, 0, 0),
            (0.5, 0, 0),
        ),
    ],
)
@pytest.mark.images
def test_setpoints_have_the_firmwares_frames_and_signs(send, arguments, moved):
    bench = Bench()
    agent = bench.agent
    bench.run(1, with_mocap(agent))
    agent.arm()
    bench.run(2, with_mocap(agent, lambda: agent.commander.send_position_setpoint(0, 0, 1, 0)))
    bench.run(5, with_mocap(agent, lambda: agent.commander.send_position_setpoint(0, 0, 1, 90)))
    assert yaw_of(agent) == approx(math.pi / 2, abs=0.1)
    bench.run(2, with_mocap(agent, lambda: getattr(agent.commander, send)(*arguments)))
    assert np.subtract(agent.position, (0, 0, 1)) == approx(moved, abs=0.2)
    assert yaw_of(agent) == approx(math.pi / 2, abs=0.1)


@pytest.mark.images
def test_the_logged_aim_is_what_was_asked():
    bench, agent = hovering()
    bench.run(0.4, lambda: agent.commander.send_zdistance_setpoint(3, -5, 0, 1))
    assert [agent.value(f"controller.{name}") for name in ("roll", "pitch")] == approx(
        (3, -5), 0.01
    )
    assert agent.value("stabilizer.pitch") == approx(-5, abs=2)


@pytest.mark.images
def test_a_yaw_rate_turns_left_but_on_the_oldest_port():
    bench, agent = hovering()
    start = yaw_of(agent)
    bench.run(2, lambda: agent.commander.send_hover_setpoint(0, 0, 30, 1))
    assert math.degrees(yaw_of(agent) - start) == approx(60, abs=15)
    agent.commander.send_setpoint(0, 0, 0, 0)
    bench.run(2, lambda: agent.commander.send_setpoint(0, 0, 30, 37_000))
    assert math.degrees(yaw_of(agent) - start) == approx(0, abs=20)


@pytest.mark.images
def test_thrust_is_locked_until_a_zero_is_sent():
    bench = Bench(auto_arm=True).run(1)
    agent = bench.agent
    bench.run(0.5, lambda: agent.commander.send_setpoint(0, 0, 0, 45_000))
    assert agent.armed and agent.on_floor
    agent.commander.send_setpoint(0, 0, 0, 0)
    bench.run(0.5, lambda: agent.commander.send_setpoint(0, 0, 0, 48_000))
    assert agent.position[2] > 0.1


def test_the_high_level_commander_takes_off_travels_lands_and_is_disarmed():
    bench = Bench().run(2)
    agent = bench.agent
    agent.arm()
    agent.high_level.takeoff(1, 2)
    bench.run(3)
    agent.high_level.go_to(1, 0, 0.5, 0, 2, relative=True)
    assert bench.run(1).agent.value("supervisor.info") >> 8 == 0b01
    assert bench.run(2).agent.value("supervisor.info") >> 8 == 0b11
    assert agent.position == approx((1, 0, 1.5), abs=NEAR)
    agent.high_level.land(0, 3)
    bench.run(4)
    assert agent.on_floor and agent.impact < 2 and agent.armed and agent.value("cfuwb.valid")
    bench.run(5)
    assert not agent.armed and not agent.locked


@pytest.mark.images
@pytest.mark.parametrize(
    ("options", "end"),
    [({}, (0.8, 0.5, 1.3)), ({"sideways": True, "clockwise": True}, (0.5, 0.8, 1.3))],
)
def test_a_quarter_of_a_spiral_ends_where_the_firmwares_does(options, end):
    bench, agent = hovering()
    agent.high_level.go_to(0, 0, 1, 0, 0.5)
    bench.run(0.6)
    agent.high_level.spiral(math.pi / 2, 0.5, 0.8, 0.3, 2, **options)
    bench.run(2.2)
    assert [agent.value(f"ctrltarget.{axis}") for axis in "xyz"] == approx(end, abs=0.01)


def upload(agent, content):
    memory = agent.memory(0x12)
    for at in range(0, len(content), 20):
        assert agent.ask(4, 2, struct.pack("<BI", memory, at) + content[at : at + 20])[-1] == 0


@pytest.mark.images
def test_a_compressed_trajectory_follows_its_curves():
    bench, agent = hovering()
    curve = CompressedSegment(2, [0, 1, 1], [], [], []).pack()
    line = CompressedSegment(1, [], [0.5], [], []).pack()
    upload(agent, CompressedStart(0, 0, 1, 0).pack() + curve + line)
    agent.high_level.define_trajectory(1, 0, 3, type=1)
    agent.high_level.start_trajectory(1)
    assert bench.run(1).agent.value("ctrltarget.vx") == approx(0.75, abs=0.01)
    late = 2.5 / 85 if firmwares.platform else 0  # s, by the real firmware's slow timer
    assert bench.run(1.5).agent.value("ctrltarget.y") == approx(0.25 - 0.5 * late, abs=0.01)
    assert bench.run(3).agent.position == approx((1, 0.5, 1), abs=NEAR)


@pytest.mark.images
def test_a_trajectory_with_relative_yaw_turns_with_the_vehicle():
    bench, agent = hovering()
    upload(agent, Poly4D(2, Poly4D.Poly([0, 0.5, *[0] * 6])).pack())
    agent.high_level.define_trajectory(1, 0, 1)
    agent.high_level.go_to(0, 0, 1, math.pi / 2, 2)
    bench.run(2.5)
    agent.high_level.start_trajectory(1, relative_position=True, relative_yaw=True)
    assert bench.run(4).agent.position == approx((0, 1, 1), abs=NEAR)


@pytest.mark.images
def test_an_uploaded_trajectory_is_flown_in_either_direction():
    bench, agent = hovering()
    line = Poly4D(2, Poly4D.Poly([0, 0.5, *[0] * 6]), z=Poly4D.Poly([1, *[0] * 7])).pack()
    upload(agent, line)
    agent.high_level.define_trajectory(1, 0, 1)
    agent.high_level.start_trajectory(1, time_scale=2)
    assert bench.run(2).agent.value("ctrltarget.x") == approx(0.5, abs=0.02)
    assert bench.run(3).agent.position == approx((1, 0, 1), abs=NEAR)
    agent.high_level.start_trajectory(1, reversed=True)
    assert bench.run(1).agent.value("ctrltarget.vx") == approx(-0.5)


@pytest.mark.images
def test_a_zero_thrust_setpoint_drops_a_vehicle_on_the_high_level_commander():
    bench, agent = hovering()
    assert bench.run(5).agent.position == approx((0, 0, 1), abs=NEAR)
    agent.commander.send_setpoint(0, 0, 0, 0)
    agent.high_level.go_to(0, 0, 1, 0, 1)
    bench.run(1)
    assert agent.on_floor and agent.impact > 3


@pytest.mark.images
def test_the_high_level_commander_takes_over_once_the_stream_is_said_to_end():
    bench, agent = hovering()
    bench.run(1, lambda: agent.commander.send_position_setpoint(0, 0, 1, 0))
    agent.commander.send_notify_setpoint_stop()
    agent.high_level.go_to(0, 1, 1, 0, 2)
    assert bench.run(4).agent.position == approx((0, 1, 1), abs=NEAR)


@pytest.mark.images
def test_the_watchdog_levels_out_then_locks_until_reboot():
    bench, agent = hovering()
    agent.commander.send_velocity_world_setpoint(0.5, 0, 0, 0)
    assert abs(bench.run(0.45).agent.value("controller.pitch")) > 0.1
    assert bench.run(0.1).agent.value("controller.pitch") == 0
    assert agent.value("ctrltarget.vx") == 0.5
    bench.run(1.4)
    assert not agent.locked and agent.position[2] == approx(1, abs=NEAR)
    bench.run(1)
    assert agent.locked and agent.on_floor and agent.arm() == b"\x81\0\0"
    agent.send(b"\xff\xfe\2")
    agent.send(b"\xff\xfe\3")
    assert bench.run(BOOT).agent.arm() == b"\x81\1\1"


@pytest.mark.parametrize(
    ("datagram", "after", "locks"),
    [(b"\x9d\1\0", 0, False), (b"\x9d\3", 0, True), (b"\x6d\3", 0, True), (b"\x9d\4", 1, True)],
    ids=["disarm", "stop", "stop by the older port", "keep-alive that ends"],
)
def test_the_motors_stop(datagram, after, locks):
    bench, agent = hovering()
    agent.send(datagram)
    assert not bench.run(after).agent.on_floor
    bench.run(1)
    assert agent.on_floor and not agent.armed and agent.locked == locks


def test_an_idle_vehicle_is_disarmed():
    bench = Bench()
    bench.agent.set(supervisor={"prefltTimeout": 1000})
    bench.agent.arm()
    assert bench.run(0.9).agent.armed and not bench.run(0.2).agent.armed


@pytest.mark.images
def test_a_second_init_in_flight_does_no_harm():
    bench, agent = hovering()
    agent.set(stabilizer={"estimator": 2})
    assert agent.parameter("stabilizer.estimator") == 3
    assert bench.run(1).agent.position == approx((0, 0, 1), abs=NEAR)


def test_a_setpoint_that_is_not_a_number_is_seen_but_not_flown():
    bench, agent = hovering()
    agent.commander.send_position_setpoint(math.nan, 0, 1, 0)
    assert bench.run(1).agent.position == approx((0, 0, 1), abs=NEAR)
    assert [setpoint.kind for setpoint in agent.setpoints] == ["position"]
