"""Real images, as users meet them. They skip without CFUWB_IMAGE and CFUWB_STOCK_IMAGE."""

import json
import math
import socket

import pytest
import yaml
from support.firmwares import PLATFORMS, real_image
from support.virtual import ANCHORS, let_pass, room, wait_for

from crazyflie_uwb.virtual.emulated.trial import USUAL_ROOM
from crazyflie_uwb.virtual.ports import HOST
from crazyflie_uwb.virtual.world import VirtualWorld

pytestmark = [pytest.mark.parametrize("platform", PLATFORMS), pytest.mark.timeout(600)]


@pytest.fixture
def run(cfuwb):
    def run(*words):
        result = cfuwb(*words, "--json", timeout=500)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    return run


@pytest.fixture
def world(platform):
    with VirtualWorld(room(), image=real_image(), platform=platform, agent_only=True) as started:
        yield started


@pytest.mark.parametrize("mode", ["twr", "tdoa2", "tdoa3"])
@pytest.mark.parametrize("stock", [False, True])
def test_verify_flies_the_square(run, tmp_path, platform, stock, mode):
    options = ["--image", real_image(stock), "--platform", platform, "--mode", mode]
    if stock:  # which the floor's echoes in the usual TDoA room may keep down
        (tmp_path / "room.yaml").write_text(yaml.safe_dump(USUAL_ROOM.model_dump(mode="json")))
        options += ["--scenario", "room.yaml"]
    trial = run("verify", *options)
    assert all(check["ok"] for check in trial["checks"]) and trial["stock"] == stock
    assert trial["position_rmse"] < 0.2 and 0.1 < trial["cpu_load"] < 0.6
    assert {"STABILIZE", "LPS"} <= {task["name"] for task in trial["tasks"]}


@pytest.mark.parametrize("stock", [False, True])
def test_a_metre_forward_on_the_flow_deck_alone(platform, stock):
    scenario = room(0, anchors=[], flow_deck=True)
    with VirtualWorld(scenario, image=real_image(stock), platform=platform, lockstep=True) as world:
        world.agent.set_parameter("kalman.resetEstimation", 1)
        world.wait(2)
        for goal in (0, 0, 0.5), (1, 0, 0.5), (1, 0, 0):
            world.agent.hover_at(goal, 2)
            world.wait(3)
        assert math.dist(world.agent.position, (1, 0, 0)) < 0.3 and not world.agent.failures


def test_verify_names_a_module_that_is_never_called(cfuwb, tmp_path, platform):
    (tmp_path / "cf2.bin").write_bytes(real_image(stock=True).read_bytes() + b"stop_cfuwb\0")
    result = cfuwb("verify", "--image", "cf2.bin", "--platform", platform)
    assert result.returncode == 1 and "'estimator': the module is linked but never" in result.stderr


def test_the_commands_work_on_it(run, world):
    agent = world.agent
    assert all(check["ok"] for check in run("doctor", agent.uri)["checks"])
    assert list(run("anchors", agent.uri)["anchors"].values())[:6] == [list(a) for a in ANCHORS]
    run("param", "set", agent.uri, "kalman.initialYaw=0", "kalman.resetEstimation=1")
    let_pass(world, 2)
    agent.hover_at((0, 0, 1))
    let_pass(world, 3)
    run("param", "save", agent.uri, "saved.yaml")
    run("log", agent.uri, "--duration", 5, "--out", "flight")
    assert run("replay", "flight")["ranges_used"] > 50  # the seconds were the wall clock's
    assert math.dist(agent.position, (0, 0, 1)) < 0.4 and not agent.failures


def test_the_cards_log_downloads_and_replays_bit_for_bit(run, world, tmp_path):
    agent = world.agent
    agent.set_parameter("usd.logging", 1)
    let_pass(world, 2.5)
    agent.set_parameter("usd.logging", 0)
    assert run("download", agent.uri, "flight.usd")["crc_ok"]
    assert (tmp_path / "flight.usd").read_bytes() == agent.card_log
    exact = run("replay", "flight.usd")["bit_exact"]
    assert exact["snapshots_checked"] and not exact["snapshots_differing"] and not exact["gaps"]


def test_an_assert_is_told_with_its_line_and_the_eeprom_outlasts_the_reset(run, world):
    agent = world.agent
    run("param", "set", agent.uri, "posCtlPid.xKp=1.5", "--persist")
    with pytest.warns(
        UserWarning, match=r"assert in \S*system.c:\d+, .*in task PARAM, and reset at 0x080"
    ) as said:
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.sendto(b"\x23\0system\0doAssert\0\x08\1", (HOST, int(agent.uri.split(":")[2])))
        wait_for(lambda: any("assert" in str(warning.message) for warning in said))
    let_pass(world, 4)
    assert agent.parameter("posCtlPid.xKp") == agent.stored["posCtlPid.xKp"] == 1.5
    assert (
        not agent.parameter("system.selftestPassed") and len(agent.failures) == agent.asserts == 1
    )


def test_flashing_changes_the_image_that_runs(run, platform):
    stock = real_image(stock=True)
    with VirtualWorld(room(), image=stock, platform=platform, agent_only=True) as world:
        assert run("flash", world.agent.uri, real_image())["module"]
        wait_for(lambda: world.agent.value("cfuwb.valid"), timeout=120)
        assert world.agent.flash.startswith(real_image().read_bytes())


@pytest.mark.parametrize("route", ["carried", "hybrid"])
def test_steer_flies_two_of_them(run, platform, route):
    options = "--image", real_image(), "--platform", platform, "--route", route
    flight = run("steer", "--virtual", *options, "--duration", 5, "--out", "flight", "--no-plots")
    assert not flight["faults"] and flight["det_final"] > 1.5 * flight["det_initial"]
