"""The failsafe in closed loop, and its rules alone."""

import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import firmwares
from support.mishaps import flight, mishaps

import crazyflie_uwb as uwb
from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.failsafe import Failsafe
from crazyflie_uwb.core.journal import replay_journal
from crazyflie_uwb.emulation.toolchain import SOURCES
from crazyflie_uwb.formats.module_log import module_events
from crazyflie_uwb.formats.usd import read_usd
from crazyflie_uwb.virtual.crtp import Port, packet

GUIDES = ["planner", "positions", "velocities", "hover"]
OBEY = lib.CFUWB_VERDICT_OBEY
SILENCE = "no anchors or positions are heard"


def state(flown):
    return Failsafe(int(flown.vehicle.value("cfuwb.failsafe")))


def wait_until(flown, wanted, most=10):
    end = flown.world.time + most
    while state(flown) is not wanted:
        assert flown.world.time < end, f"it is still {state(flown).name}"
        flown.wait(mishaps.STEP)


def lose_mocap(flown):
    """Returns once the descent has begun."""
    mishaps.take_off(flown)
    flown.seen = lambda attitude: None
    wait_until(flown, Failsafe.DESCENDING, most=3)


@pytest.mark.images
@pytest.mark.parametrize("guide", [*GUIDES, "hold climb", "hold height"])
def test_without_an_estimate_the_motors_never_turn_and_the_console_says_why(guide):
    with flight("silent anchors", guide) as flown:
        flown.prepare()
        flown.go(flown.goals[0], 0.1)
        assert not flown.vehicle.flying and state(flown) is Failsafe.REFUSING
        assert flown.vehicle.console.count(f"CFUWB: take-off refused: {SILENCE}\n") == 1
        assert flown.vehicle.value("cfuwb.failsafeWhy") == flown.vehicle.value("cfuwb.health")
    assert not flown.outcome.flew and flown.outcome.is_down


@pytest.mark.images
def test_a_refused_take_off_is_forgotten_and_the_next_is_obeyed():
    with flight("poses") as flown:
        flown.seen = lambda attitude: None
        mishaps.take_off(flown)
        flown.seen = lambda attitude: attitude
        flown.wait(1)
        assert not flown.outcome.flew and state(flown) is Failsafe.QUIET
        flown.take_off()
        assert flown.vehicle.position == pytest.approx(flown.goals[0], abs=0.2)


@pytest.mark.images
@pytest.mark.parametrize("guide", GUIDES)
def test_it_lands_whatever_a_script_sends_and_stays_down_until_a_reset(guide):
    with flight("poses", guide, **({} if firmwares.platform else {"auto_arm": True})) as flown:
        vehicle = flown.vehicle
        lose_mocap(flown)
        flown.seen = lambda attitude: attitude  # too late
        vehicle.send(packet(Port.SETPOINT, 1, bytes(5)))  # as if the stream had ended
        flown.wait(0.8)
        assert vehicle.velocity[2] == pytest.approx(-0.5, abs=0.2)
        wait_until(flown, Failsafe.LANDED)
        assert vehicle.on_floor and vehicle.impact < 0.8
        assert f"CFUWB: failsafe landing: {SILENCE}\n" in vehicle.console
        flown.take_off()
        assert vehicle.on_floor and vehicle.value("cfuwb.valid") and not vehicle.locked
        assert f"CFUWB: down until kalman.resetEstimation: {SILENCE}\n" in vehicle.console
        flown.stop()
        flown.reset()
        flown.wait(1.5)
        flown.take_off()
        assert vehicle.position[2] == pytest.approx(flown.goals[0, 2], abs=0.3)
    assert not vehicle.on_floor


@pytest.mark.images
def test_the_watchdog_does_not_lock_a_vehicle_that_the_failsafe_has_landed():
    with flight("poses") as flown:
        lose_mocap(flown)
        flown.reset()  # which must not end the descent
        wait_until(flown, Failsafe.LANDED)
        flown.wait(3)
    assert flown.outcome.is_down and flown.outcome.impact < 1
    assert not flown.vehicle.locked and not flown.vehicle.flying


@pytest.mark.parametrize("mass", [0.025, 0.042])
def test_a_vehicle_whose_integrators_are_cleared_sinks_no_faster(mass):
    with flight("poses", "velocities") as flown:
        flown.vehicle._body.mass = mass
        flown.goals[0, 2] = flown.path[1][2] = 2
        lose_mocap(flown)
        flown.seen, rates = (lambda attitude: attitude), []
        while not flown.vehicle.on_floor:
            flown.wait(0.1)
            rates.append(flown.vehicle.velocity[2])
        wait_until(flown, Failsafe.LANDED, most=1)
    assert min(rates) > -0.9 and np.median(rates) == pytest.approx(-0.5, abs=0.1)


@pytest.mark.parametrize("error", [-0.1, 0.15])
def test_it_comes_down_although_the_accelerometer_has_shifted(error):
    """By so many m/s², from the start of the descent."""
    with flight("poses") as flown:
        lose_mocap(flown)
        imu = flown.vehicle._airframe.imu
        for row in range(imu.count):
            imu.errors[row].shaking.accel.z -= error
        flown.path[1][2] = 3
        wait_until(flown, Failsafe.LANDED, most=20)
        assert flown.vehicle.on_floor and flown.vehicle.impact < 1.2


def test_motors_that_idle_on_the_floor_are_stopped_too():
    with flight("poses", "positions") as flown:
        flown.prepare()
        flown.go(flown.goals[0] * (1, 1, -1), 3)
        flown.seen = lambda attitude: None
        wait_until(flown, Failsafe.LANDED, most=6)
    assert not flown.outcome.flew


@pytest.mark.images
def test_a_pilot_takes_over_and_gives_back():
    with flight("poses") as flown:
        lose_mocap(flown)
        flown.guide = "pilot"
        flown.go(flown.goals[0], 1)
        assert state(flown) is Failsafe.TAKEN_OVER and flown.vehicle.position[2] > 0.6
        flown.seen, flown.guide = (lambda attitude: attitude), "positions"
        flown.wait(0.1)
        assert state(flown) is Failsafe.DESCENDING


@pytest.mark.images
def test_a_pilot_who_holds_only_the_height_steers_through_the_descent():
    with flight("poses", "hold height") as flown:
        flown.goals[0, 2] = flown.path[1][2] = 2
        lose_mocap(flown)
        flown.go(flown.goals[0] + (0.8, 0, 0), 0.5)
        assert flown.vehicle.position[0] - flown.goals[0, 0] > 0.3
        assert flown.vehicle.value("stateEstimate.vz") == pytest.approx(-0.5, abs=0.15)


@pytest.mark.images
def test_a_stop_is_obeyed_in_a_descent():
    with flight("poses") as flown:
        lose_mocap(flown)
        flown.stop()
        flown.wait(0.1)
        assert not flown.vehicle.value("motor.m1")


@pytest.mark.parametrize("setting", [("cfuwb.failsafe", 0), ("cfuwb.shadow", 1)])
def test_switched_off_or_in_shadow_mode_it_does_nothing(setting):
    with flight("poses") as flown:
        flown.vehicle.set_parameter(*setting)
        mishaps.take_off(flown)
        flown.seen = lambda attitude: None
        flown.wait(3.5)
        assert state(flown) is Failsafe.QUIET and "CFUWB" not in flown.vehicle.console
        assert flown.vehicle.value("ctrltarget.z") == pytest.approx(flown.goals[0, 2])


def test_a_flow_deck_carries_on_where_the_anchors_stop():
    with flight("anchors and flow") as flown:
        mishaps.take_off(flown)
        flown.vehicle.faults.no_ranges = True
        flown.wait(5)
        flown.finish()
    assert flown.outcome.verdict == "done"


@pytest.mark.images
def test_a_card_replays_the_flight_with_the_decisions(tmp_path):
    card = (SOURCES / "firmware_patch/usd/config.txt").read_text()
    with flight("poses", card=card) as flown:
        flown.vehicle.set_parameter("cfuwb.usdEvents", 1)
        mishaps.take_off(flown)
        flown.reset()
        flown.seen = lambda attitude: None
        wait_until(flown, Failsafe.LANDED)
        flown.wait(1.5)
        flown.vehicle.set_parameter("usd.logging", 0)
        flown.wait(0.5)
        (tmp_path / "log").write_bytes(flown.vehicle.card_log)
    replay = replay_journal(module_events(read_usd(tmp_path / "log")))
    assert replay.snapshots_checked > 10 and not replay.snapshots_differing
    reckoning, descending, landed = replay.failsafe[-3:]
    assert str(descending) == f"failsafe landing: {SILENCE}" and landed.state is Failsafe.LANDED
    assert 1.5 < descending.time - reckoning.time < 2.05
    told, running = replay.motors
    assert running.any() and not running[-1] and told[-1] == pytest.approx(landed.time, abs=0.02)
    found = {each.kind: each.detail for each in uwb.findings(uwb.replay(tmp_path / "log"))}
    assert str(descending) in found["failsafe"]


moments = st.tuples(
    st.sampled_from([1, 20, 250]),  # reviews for which it lasts
    st.integers(0, lib.CFUWB_HEALTH_LOST),
    st.sampled_from([0.0, 20_000.0, 45_000.0]),
    st.floats(-5, 5),
    st.sampled_from([math.nan, 0.0, 1.0]),
    st.integers(lib.CFUWB_NEEDS_NOTHING, lib.CFUWB_NEEDS_POSITION),
    st.booleans(),
)


@given(st.lists(moments, max_size=12))
def test_whatever_happens_a_pilot_is_obeyed_and_a_blind_script_is_not(history):
    failsafe, blind, idle = ffi.new("cfuwb_failsafe_t *"), math.inf, math.inf
    lib.cfuwb_failsafe_init(failsafe)
    for reviews, health, throttle, climb, lift, need, reset in history:
        if reset:
            lib.cfuwb_failsafe_release(failsafe)
        seen = {"velocity": (0, 0, climb), "throttle": throttle, "health": health}
        seen["attitude"] = 1, 0, 0, 0
        seen["located"] = seen["has_height"] = health == lib.CFUWB_HEALTH_OK
        for _ in range(reviews):
            blind, idle = blind + 0.01 if health else 0, 0 if throttle else idle + 0.01
            lib.cfuwb_failsafe_feel(failsafe, lift, (0, climb / 500, 0))
            lib.cfuwb_failsafe_review(failsafe, [seen])
            verdict = lib.cfuwb_failsafe_judge(failsafe, need) if failsafe.alert else OBEY
            failsafe.news = False
            if need == lib.CFUWB_NEEDS_NOTHING:
                assert verdict == OBEY
            elif blind > 4.1 or (blind and idle > 0.3):
                assert verdict != OBEY
        assert max(map(abs, struct.unpack("3f", ffi.buffer(ffi.addressof(failsafe, "lead"))))) <= 1
