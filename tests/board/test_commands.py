"""`verify --image`, `virtual --image` and the clock that a flight follows, on our own firmware."""

import json
import subprocess
import sys
import time

import pytest
from support.board import own_image
from support.virtual import room, wait_for

from crazyflie_uwb.link import clock
from crazyflie_uwb.link.bootloader import enter_bootloader
from crazyflie_uwb.virtual.world import VirtualWorld


def test_verify_stops_at_the_step_that_fails_and_names_the_cause(cfuwb):
    result = cfuwb("verify", "--image", own_image(), "--platform", "cf20", "--json")
    trial = json.loads(result.stdout)
    assert [(check["name"], check["ok"]) for check in trial["checks"]] == [
        ("boot", True),
        ("self-test", True),
        ("estimator", True),
        ("position", False),
    ]
    assert trial["stock"] and trial["position_rmse"] is None and result.returncode == 1
    assert "fails the check 'position'" in result.stderr and "kalman.initialYaw" in result.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["verify", "--mode", "tdoa2"], "need --image"),
        (["verify", "--image", "absent.bin"], "no such file"),
        (["verify", "--image", "absent.bin", "--mode", "tdoa"], "did you mean tdoa"),
        (["steer", "--image", "absent.bin", "--virtual"], "no such file"),
    ],
)
def test_a_mistake_is_one_message(cfuwb, words, cause):
    result = cfuwb(*words)
    assert result.returncode == 1 and cause in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr


def test_without_the_emulator_the_imitation_runs_and_an_image_names_the_extra():
    script = f"""if True:
        import sys
        sys.modules["unicorn"] = None
        from crazyflie_uwb import VirtualWorld
        with VirtualWorld():
            VirtualWorld(image={str(own_image())!r})"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "a firmware image needs the emulator" in done.stderr and "emulate]" in done.stderr


def test_the_agent_can_run_by_itself(cfuwb):
    for image in [], ["--image", own_image()]:
        result = cfuwb("virtual", *image, "--agent-only", "--port", 0, "--duration", 0.1, "--json")
        assert len(json.loads(result.stdout)["uris"]) == 1 and result.returncode == 0


def test_what_is_flashed_is_what_runs_and_is_told_of_if_it_does_not_start(tmp_path):
    with VirtualWorld(room(), image=own_image(), speed=50) as world:
        spinning = own_image().read_bytes()[:4] + b"\x09\x40\x00\x08\xfe\xe7"
        with pytest.warns(UserWarning, match="the agent does not start .* still at 0x08004008"):
            with enter_bootloader(world.agent.uri, cold=False, image=spinning) as bootloader:
                bootloader.loader.upload_buffer(0xFF, 0, 0, spinning)
                assert bootloader.loader.write_flash(0xFF, 0, 16, 1)
                bootloader.start_firmware()
            wait_for(lambda: world.agent.failures)
        assert not world.mobile[0].failures


def test_a_flights_clock_keeps_pace_with_a_slow_world_but_not_with_the_imitation():
    for options, least, most in ({"image": own_image()}, 0.05, 0.4), ({}, 0.99, 1.01):
        with VirtualWorld(room(), speed=0.2, **options) as world, clock.following(world.agent.uri):
            time.sleep(0.2)
            ours, hosts = clock.now(), time.monotonic()
            time.sleep(0.8)
            assert least < (clock.now() - ours) / (time.monotonic() - hosts) < most


def test_a_world_that_cannot_keep_up_says_so(monkeypatch):
    monkeypatch.setattr("crazyflie_uwb.virtual.world._Pace.PROOF", 0.3)
    world = VirtualWorld(room(), image=own_image(), speed=1000)
    with pytest.warns(UserWarning, match="emulated vehicles at .* of real time") as said, world:
        wait_for(lambda: len(said))
    assert not world.agent.failures
