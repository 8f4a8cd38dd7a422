"""Shadow mode, as `log`, `doctor` and `replay` see it."""

import pytest
from support.virtual import start_world, wait_for

from crazyflie_uwb.core.failsafe import Failsafe
from crazyflie_uwb.emulation.toolchain import SOURCES
from crazyflie_uwb.formats.recording import read_recording
from crazyflie_uwb.link.doctor import examine


def estimator_check(vehicle):
    return next(check for check in examine(vehicle, patience=0) if check.name == "estimator")


def stock_filter(world):
    return world.agent._device.hardware.airframe.native.firmware.services.stock


def test_a_log_holds_both_estimates_and_replay_compares_them(run, world, tmp_path):
    assert run("param", "set", world.agent.uri, "cfuwb.shadow=1", "--persist").status == 0
    world.agent.reboot()
    stock_filter(world).offset.y = 0.4
    assert run("log", world.agent.uri, "--duration", 6, "--out", "both").status == 0
    recording = read_recording(tmp_path / "both")
    apart = recording.onboard.position[-1] - recording.shadow.position[-1]
    assert apart == pytest.approx([0, 0.4, 0], abs=0.02)
    assert run("replay", "both", "--json").json["shadow_difference"] == pytest.approx(0.4, abs=0.02)


def test_doctor_says_who_is_in_command_and_that_a_switch_waits(world, vehicle):
    wait_for(lambda: world.agent.value("cfuwb.valid"))
    assert "ours is in command" in estimator_check(vehicle).detail
    vehicle.parameters.set({"cfuwb.shadow": 1})
    assert "the stock filter is in command" in estimator_check(vehicle).detail
    world.agent.hover_at((0, 0, 0.5))
    wait_for(lambda: world.agent.flying)
    vehicle.parameters.set({"cfuwb.shadow": 0})
    check = estimator_check(vehicle)
    assert "the stock filter is in command" in check.detail and "once it has landed" in check.detail


def test_doctor_fails_an_image_that_was_built_without_the_flag(world, vehicle):
    wait_for(lambda: world.agent.value("cfuwb.valid"))
    stock_filter(world).without_flag = True
    vehicle.parameters.set({"cfuwb.shadow": 1})
    check = estimator_check(vehicle)
    assert not check.ok and "built without" in check.detail


def test_doctor_names_the_complementary_estimator_when_it_commands(world, vehicle):
    wait_for(lambda: world.agent.value("cfuwb.valid"))
    with pytest.warns(UserWarning, match="hands command to the complementary"):
        vehicle.parameters.set({"stabilizer.estimator": 1})
    check = estimator_check(vehicle)
    assert check.warning and check.detail.startswith("the complementary estimator")


def test_doctor_fails_a_vehicle_that_the_failsafe_keeps_down(world, vehicle):
    world.wait(3)
    world.agent.hover_at((0, 0, 0.7))
    world.wait(3)
    world.agent.faults.no_ranges = True
    wait_for(lambda: world.agent.value("cfuwb.failsafe") == Failsafe.LANDED, timeout=60)
    world.agent.faults.no_ranges = False
    world.wait(3)
    check = estimator_check(vehicle)
    assert not check.ok and "failsafe" in check.detail and "resetEstimation=1" in check.detail


def test_the_sample_card_holds_both_estimates(tmp_path):
    card = (SOURCES / "firmware_patch/usd/config.txt").read_text()
    with start_world(card=card) as world:
        world.agent.set_parameter("cfuwb.shadow", 1)
        stock_filter(world).offset.y = 0.4
        wait_for(lambda: world.time > 3)
        world.agent.set_parameter("usd.logging", 0)
        (tmp_path / "log").write_bytes(wait_for(lambda: world.agent.card_log))
    recording = read_recording(tmp_path / "log")
    apart = recording.onboard.position[-1] - recording.shadow.position[-1]
    assert apart == pytest.approx([0, 0.4, 0], abs=0.02)
