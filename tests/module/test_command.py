"""Which estimator flies, and what the module takes over from the stock ones."""

import math
import shutil
import subprocess

import pytest
from support.firmware_bench import BOX, Bench, card

from crazyflie_uwb.core._native import lib
from crazyflie_uwb.core.firmware import SHARED_PARAMETERS, Deck
from crazyflie_uwb.core.journal import replay_journal
from crazyflie_uwb.emulation.toolchain import SOURCES

OURS, KALMAN, COMPLEMENTARY = lib.CFUWB_OURS, lib.CFUWB_STOCK_KALMAN, lib.CFUWB_COMPLEMENTARY


def capture(bench):
    if bench.now % 10 == 0:
        bench.firmware.position(bench.place)


def start_motors(bench):
    bench.firmware.native.services.motors = [40_000] * 4
    return bench.run(20)


@pytest.mark.parametrize(
    ("decks", "before", "after"),
    [
        (Deck.NONE, COMPLEMENTARY, OURS),
        (Deck.LOCO, OURS, OURS),
        (Deck.FLOW, OURS, OURS),
        (Deck.LIGHTHOUSE, KALMAN, KALMAN),
        (Deck.LIGHTHOUSE | Deck.FLOW, KALMAN, KALMAN),
        (Deck.LIGHTHOUSE | Deck.LOCO, KALMAN, OURS),
    ],
)
def test_the_decks_choose_before_and_after_ours_has_a_position(decks, before, after):
    bench = Bench(anchors={}, decks=decks).run(500)
    assert bench.log("cfuwb.inCommand") == before
    assert bench.run(1000, capture).log("cfuwb.inCommand") == after
    assert bench.error < 0.05


@pytest.mark.parametrize("without_flag", [False, True])
def test_with_a_lighthouse_deck_the_stock_filter_gets_every_sweep_and_flies(without_flag):
    bench = Bench(anchors={}, decks=Deck.LIGHTHOUSE)
    bench.stock.without_flag, bench.stock.offset.z = without_flag, 0.7
    before = bench.run(100).stock.measurements
    start_motors(bench).run(500, lambda bench: bench.firmware.other(8))
    assert bench.stock.measurements - before == 2 * 520 + 500
    assert bench.firmware.state["position"][2] == bench.log("kalman.stateZ") == pytest.approx(0.7)


def test_with_no_deck_cflib_does_not_wait_for_a_kalman_filter():
    bench = Bench(anchors={}, decks=Deck.NONE)
    assert len({bench.run(500).log("kalman.varPX") for _ in range(3)}) == 1


def test_a_script_chooses_on_the_ground_and_in_the_air_only_ours():
    bench = Bench(decks=Deck.LOCO).run(2000)
    bench.firmware.init(1)
    assert bench.run(20).log("cfuwb.inCommand") == COMPLEMENTARY
    start_motors(bench).firmware.init(2)
    assert bench.run(20).log("cfuwb.inCommand") == OURS
    bench.firmware.init(1)
    assert bench.run(20).log("cfuwb.inCommand") == OURS


def test_positions_that_begin_in_flight_do_not_take_the_vehicle_from_its_pilot():
    bench = start_motors(Bench(anchors={}, decks=Deck.NONE).run(500)).run(1000, capture)
    assert bench.log("cfuwb.valid") and bench.log("cfuwb.inCommand") == COMPLEMENTARY


def test_a_reset_in_flight_keeps_the_estimate_and_takes_only_a_new_start():
    bench = Bench()
    bench.set("kalman.initialYaw", 1)
    bench.run(2000).gyro = (0, 0, 90)
    start_motors(bench).run(480).gyro = (0, 0, 0)
    bench.set("kalman.resetEstimation", 1)
    assert bench.run(20).firmware.state["euler"][2] == pytest.approx(math.degrees(1) + 45, abs=3)
    assert bench.error < 0.2 and bench.log("cfuwbCount.restarts") == 2
    bench.set("kalman.initialYaw", 0.5)
    bench.set("kalman.resetEstimation", 1)
    assert bench.run(20).firmware.state["euler"][2] == pytest.approx(math.degrees(0.5), abs=1)


def test_the_height_of_2d_mode_is_obeyed_and_replays():
    def deck(bench):
        a, b = bench.now // 3 % 4, (bench.now // 3 + 1) % 4
        if bench.now % 3 == 0:
            far, near = (math.dist(bench.place, level[i]) for i in (b, a))
            bench.firmware.tdoa(a, level[a], b, level[b], far - near + bench.rng.gauss(0, 0.05))
            bench.firmware.height(1.2)

    level = [(*BOX[i][:2], 2.0) for i in (0, 2, 6, 4)]
    bench = Bench((1.0, 0.5, 1.2), anchors={}, decks=Deck.LOCO)
    bench.set("cfuwb.usdEvents", 1)
    assert bench.run(3500, deck).log("cfuwb.z") == pytest.approx(1.2, abs=0.02)
    assert bench.log("cfuwb.valid") and bench.error < 0.15
    replay = replay_journal(card(bench.events))
    assert replay.snapshots_checked and not replay.snapshots_differing


def test_the_flow_decks_place_comes_from_the_stock_parameters():
    bench = Bench().run(100)
    for axis, metres in zip("xyz", (0.03125, -0.0625, 0.125), strict=True):
        bench.stock.parameters[SHARED_PARAMETERS[f"flowdeck.flowdeckPos_{axis}"]] = metres
    settings = bench.run(20).firmware.native.module.estimator.settings
    assert (settings.flow_arm_x, settings.flow_arm_y, settings.flow_arm_z) == (
        0.03125,
        -0.0625,
        0.125,
    )


def test_a_firmware_that_would_not_run_the_module_stops_the_build(tmp_path):
    def check(headers):
        command = ["cc", "-E", f"-I{headers}", SOURCES / "firmware_patch/configuration.h"]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    shutil.copy(SOURCES / "csrc/host/stand_in/autoconf.h", tmp_path)
    assert "older than 2025.12" in check(tmp_path).stderr
    assert check(SOURCES / "csrc/host/stand_in").returncode == 0
