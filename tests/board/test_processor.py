"""Interrupts, task switches, time and resets, with our own firmware on the board."""

import re
from pathlib import Path

import pytest
from support.board import Order, probe
from unicorn import arm_const, unicorn_const

from crazyflie_uwb.errors import CfuwbError

TIM7_CR1, TIM7_CNT, TIM7_PSC = 0x4000_1400, 0x4000_1424, 0x4000_1428
RCC_CSR, SOFTWARE_RESET, WATCHDOG_RESET = 0x4002_3874, 1 << 28, 1 << 29


@pytest.fixture(scope="module")
def board():
    return probe()


def test_our_copies_of_unicorns_constants_are_right():
    header = Path(__file__).parents[2] / "csrc/host/board/processor/unicorn.h"
    ours = {name: int(value) for name, value in re.findall(r"(UC_\w+) = (\d+)", header.read_text())}
    theirs = vars(unicorn_const) | vars(arm_const)
    assert len(ours) > 30
    assert ours == {name: theirs[name] for name in ours}


def test_two_tasks_keep_their_floats_through_every_switch(board):
    assert board.order(Order.RACE, 40) >= 40


def test_interrupts_nest_by_priority_and_wait_for_both_masks(board):
    # BASEPRI holds the low one (7, 8) but not the high one (9), which later interrupts the low one.
    assert board.order(Order.NEST) == 1_9_2_7_9_8_3


def test_the_tick_keeps_the_rooms_time_and_the_processor_sleeps_between(board):
    ticks, slept = board.device.value("test.ticks"), board.board.port.slept
    board.room.run(500)
    assert board.device.value("test.ticks") - ticks == 500
    assert 0.49 < board.board.port.slept - slept < 0.5


def test_a_timer_divides_by_one_more_than_its_prescaler(board):
    """Which makes the firmware's microseconds 85/84 long."""
    board.order(Order.POKE, TIM7_PSC, 84)
    board.order(Order.POKE, TIM7_CR1, 1)
    first, then = board.order(Order.PEEK, TIM7_CNT), board.room.now
    board.room.run(50)
    counted = board.order(Order.PEEK, TIM7_CNT) - first
    assert counted == pytest.approx((board.room.now - then) * 1000 * 84 / 85, abs=5)


def test_an_assert_is_told_with_its_place_and_ram_outlasts_the_reset():
    board = probe()
    told = board.provoke(Order.ASSERT)
    assert re.search(
        r"agent failed an assert in \S*main.c:\d+, in obey, in task T1, and reset", told
    )
    assert told.endswith("its console said: TEST: CF20 or CF21 is up")
    assert (board.device.asserts, board.device.value("test.starts")) == (1, 2)
    assert board.order(Order.PEEK, RCC_CSR) & (SOFTWARE_RESET | WATCHDOG_RESET) == SOFTWARE_RESET
    board.device.boot()
    board.room.run(20)
    assert board.device.value("test.starts") == 1


def test_the_watchdog_resets_a_firmware_that_hangs():
    board = probe()
    told = board.provoke(Order.HANG, wait=330)
    assert re.search(
        r"its watchdog.* endless loop at \w+, in obey \(main.c:\d+\), in task T1", told
    )
    assert board.order(Order.PEEK, RCC_CSR) & WATCHDOG_RESET


def test_variables_are_found_in_the_image_without_symbols(board):
    device = board.device
    assert list(device.tables.log) == ["test.ticks", "test.starts", "test.volts", "test.computed"]
    device.set_parameter("loco.mode", 1.0)
    assert device.parameter("loco.mode") == 1
    for wrong, cause in (
        (lambda: device.value("test.computed"), "log it over the link"),
        (lambda: device.value("test.tick"), "did you mean test.ticks"),
        (lambda: device.set_parameter("loco.starts", 1), "read-only"),
        (lambda: device.set_parameter("loco.mode", 1.5), "cannot be 1.5"),
        (lambda: device.set_parameter("loco.mode", 256), "cannot be 256"),
    ):
        with pytest.raises(CfuwbError, match=cause):
            wrong()
