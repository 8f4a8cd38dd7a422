"""The glue between ours and the stock filter: shadow mode, and the names that both have."""

import math

import pytest
from support.firmware_bench import BOX, Bench

from crazyflie_uwb.core.firmware import Deck


def shadowed(**options):
    """The stand-in for the stock filter says that the vehicle is 1 m further along x."""
    bench = Bench(**options)
    bench.stock.offset.x = 1
    bench.set("cfuwb.shadow", 1)
    return bench


def test_the_stock_names_are_live():
    bench = Bench()
    bench.set("kalman.initialYaw", math.pi / 2)
    bench.run(2500).acc = (0.2, 0, 1)
    bench.run(100)
    position = bench.vector("stateX", "stateY", "stateZ", group="kalman")
    assert position == pytest.approx(bench.vector("x", "y", "z"), abs=0.01)
    assert bench.log("kalman.statePX") == pytest.approx(bench.log("cfuwb.vy"), abs=0.03)
    assert bench.log("kalman.statePX") > 0.1
    assert bench.log("kalman.q3") == pytest.approx(math.sqrt(0.5), abs=0.02)
    assert bench.log("kalman.varZ") == pytest.approx(bench.log("cfuwb.sdZ") ** 2)
    assert not bench.stock.measurements


def test_in_shadow_the_stock_filter_commands_and_ours_estimates_as_it_would_alone():
    alone, bench = Bench().run(2500), shadowed().run(2500)
    ours = bench.vector("x", "y", "z")
    assert bench.log("cfuwb.shadow") and ours == pytest.approx(
        alone.vector("x", "y", "z"), abs=1e-3
    )
    assert bench.log("cfuwbCount.used") == alone.log("cfuwbCount.used")
    assert bench.firmware.state["position"] - ours == pytest.approx([1, 0, 0], abs=0.01)
    assert bench.log("kalman.stateX") == pytest.approx(ours[0] + 1, abs=0.01)
    sent = 2 * 2500 + 2500 // 12
    assert sent - 10 <= bench.stock.measurements == bench.log("cfuwbCount.shared") <= sent + 1


def test_a_full_queue_reaches_both_whole():
    bench = shadowed(anchors={}).run(10)
    bench.acc, before = None, bench.stock.measurements
    for i in range(20):
        assert bench.firmware.distance(i % 8, BOX[i % 8], 3 + i)
    bench.run(12)
    assert bench.stock.measurements - before == 20
    assert sum(bench.log(f"cfuwbLast{place}.n") for place in range(8)) == 20


@pytest.mark.parametrize("first", [0, 1])
def test_the_switch_waits_for_the_ground(first):
    bench = shadowed()
    bench.set("cfuwb.shadow", first)
    bench.run(2500).firmware.native.services.flying = True
    bench.set("cfuwb.shadow", 1 - first)
    assert bench.run(200).log("cfuwb.shadow") == first
    assert bench.error == pytest.approx(first, abs=0.1)
    bench.firmware.native.services.flying = False
    assert bench.run(20).log("cfuwb.shadow") == 1 - first
    assert bench.error == pytest.approx(1 - first, abs=0.1)
    assert bench.log("cfuwb.valid") and bench.log("cfuwbCount.restarts") == 1


def test_a_start_and_a_reset_reach_both():
    bench = shadowed(anchors={}).run(100)
    resets = bench.stock.resets
    for name, value in ("initialX", 2), ("initialYaw", 1), ("resetEstimation", 1):
        bench.set(f"kalman.{name}", value)
    bench.run(300)
    assert bench.stock.resets == resets + 1 and bench.log("cfuwbCount.restarts") == 2
    assert bench.log("cfuwb.x") == pytest.approx(2, abs=0.02) and bench.log("cfuwb.yawValid")


def test_a_stock_filter_that_diverges_resets_itself_alone():
    bench = shadowed().run(2500)
    bench.stock.offset.x, resets = 200, bench.stock.resets
    bench.run(2).firmware.native.stock_reset = 1
    bench.run(20)
    assert bench.stock.resets == resets + 1
    assert bench.log("cfuwb.valid") and bench.log("cfuwbCount.restarts") == 1


def test_built_without_the_flag_the_stock_filter_still_gets_everything():
    bench = shadowed()
    bench.stock.without_flag = True
    bench.run(1200)
    assert bench.stock.measurements >= 2 * 1200 + 100 - 10
    assert not bench.log("cfuwbCount.shared") and not bench.log("cfuwb.valid")


@pytest.mark.parametrize("loco_deck", [False, True])
def test_with_a_loco_deck_flow_alone_is_not_enough(loco_deck):
    def flow_deck(bench):
        if bench.now % 20 == 0:
            bench.firmware.tof(0.5)
            bench.firmware.flow(0, 0, 0.01)

    bench = Bench(anchors={}, decks=Deck.FLOW | Deck.LOCO * loco_deck).run(2000, flow_deck)
    assert bench.log("cfuwb.valid") != loco_deck
    bench.set("cfuwb.waitForFix", 0)
    assert bench.run(500, flow_deck).log("cfuwb.valid")
