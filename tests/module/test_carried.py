"""Moving anchors: by the app channel, and by positions that come with the range."""

import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.firmware_bench import BOX, Bench

from crazyflie_uwb.core.app_channel import CARRIED_ANCHORS, anchor_packet, release_packet
from crazyflie_uwb.core.variables import RANGE_GROUPS
from crazyflie_uwb.errors import CfuwbError

VELOCITY = np.array([-0.4, -0.3, 0.0])
GOOD = anchor_packet(7, (1, 2, 3))


def moved(bench):
    return BOX[7] + VELOCITY * bench.now / 1000


def used_position(bench, anchor_id=7):
    """Where the module took that anchor to be for a range now; None if it dropped the range."""
    bench.firmware.distance(anchor_id, (9, 9, 9), 12.5)
    bench.anchors = {}
    bench.run(1)
    groups = [group for group in RANGE_GROUPS if bench.log(f"{group}.ms") == bench.now - 1]
    return bench.vector("x", "y", "z", group=groups[0]).tolist() if groups else None


@pytest.mark.parametrize("route", ["app channel", "with the range"])
def test_a_moving_anchor_is_used_where_it_is(route):
    def carry(bench):
        if route == "with the range":
            bench.anchors[7] = moved(bench)
            return
        bench.truly[7] = moved(bench)
        if bench.now % 200 == 0:
            bench.firmware.packet(anchor_packet(7, moved(bench), VELOCITY))

    bench = Bench(anchors={i: BOX[i] for i in (0, 3, 5, 6, 7)})
    bench.unnamed = route == "with the range"
    bench.run(4000, carry)
    assert bench.error < 0.15 and bench.log("cfuwb.valid") and bench.log("cfuwb.anchors") == 5
    assert bench.log("cfuwbCount.rejected") == bench.log("cfuwbCount.staleRanges") == 0


def test_a_position_is_extrapolated_then_distrusted_until_released():
    bench = Bench(anchors={}).run(10)
    bench.firmware.packet(anchor_packet(7, (1, 2, 3), (1, 0, -2)))
    assert used_position(bench.run(500)) == pytest.approx([1.5, 2, 2])
    assert used_position(bench) is None
    assert used_position(bench, anchor_id=6) == [9, 9, 9]
    bench.set("kalman.resetEstimation", 1)
    assert used_position(bench.run(4)) is None
    assert bench.log("cfuwbCount.staleRanges") == 2
    bench.firmware.packet(release_packet(7))
    assert used_position(bench.run(2)) == [9, 9, 9]


@pytest.mark.parametrize(
    "packet",
    [
        GOOD[:1],
        GOOD[:-1],
        GOOD + b"\0",
        b"\xa3" + GOOD[1:],
        b"\xa1\0" + GOOD[2:],
        release_packet(7) + b"\0",
        GOOD[:2] + struct.pack("<6f", math.nan, 0, 0, 0, 0, 0),
        GOOD[:2] + struct.pack("<6f", 0, 0, 0, 0, 0, math.inf),
        GOOD[:2] + struct.pack("<6f", 1e5, 0, 0, 0, 0, 0),
    ],
)
def test_a_malformed_packet_is_dropped_and_counted(packet):
    bench = Bench(anchors={})
    bench.firmware.packet(anchor_packet(7, (4, 5, 6)))
    bench.firmware.packet(packet)
    assert used_position(bench.run(4)) == [4, 5, 6]
    assert (bench.log("cfuwbCount.packets"), bench.log("cfuwbCount.badPackets")) == (1, 1)


@given(st.sampled_from([b"", b"\xa1\x07"]), st.binary(min_size=1, max_size=28))
def test_any_packet_is_counted_once(header, rest):
    bench = Bench(anchors={})
    bench.firmware.packet(header + rest)
    assert np.isfinite(used_position(bench.run(2))).all()
    assert bench.log("cfuwbCount.packets") + bench.log("cfuwbCount.badPackets") == 1


def test_a_full_table_refuses_further_ids():
    bench = Bench(anchors={})
    for anchor_id in range(1, CARRIED_ANCHORS + 2):
        bench.firmware.packet(anchor_packet(anchor_id, (anchor_id, 0, 0)))
    assert bench.run(30).log("cfuwbCount.badPackets") == 1
    assert used_position(bench, anchor_id=1) == [1, 0, 0]


def test_the_channel_can_be_left_to_an_app():
    bench = Bench(anchors={})
    bench.set("cfuwb.appChannel", 0)
    bench.firmware.packet(GOOD)
    assert used_position(bench.run(10)) == [9, 9, 9]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((0, (0, 0, 0)), "id"), ((1, (math.nan, 0, 0)), "position"), ((1, (0, 0)), "3 numbers")],
)
def test_the_encoder_refuses_what_the_module_would(arguments, cause):
    with pytest.raises(CfuwbError, match=cause):
        anchor_packet(*arguments)
