"""Vehicles that serve as anchors on their own estimates, as the app channel tells of them."""

import math
import struct

import numpy as np
import pytest
from support.firmware_bench import BOX, Bench

from crazyflie_uwb.core.app_channel import peer_packet, release_packet
from crazyflie_uwb.core.variables import RANGE_GROUPS

PEER, SURE = 101, (0.1, 0.1, 0.1)


def named(bench, position):
    """The id under which the module takes an unnamed range now; None if it drops the range."""
    bench.firmware.distance(0, position, 3 + bench.now / 1e4)
    bench.anchors = {}
    bench.run(2)
    groups = [group for group in RANGE_GROUPS if bench.log(f"{group}.ms") == bench.now - 2]
    return bench.log(f"{groups[0]}.id") if groups else None


def test_a_peer_is_recognised_by_its_position_and_a_fixed_anchor_beside_it_is_not():
    bench = Bench(anchors={}).run(10)
    assert named(bench, (2, 0, 1)) == 0
    bench.firmware.packet(peer_packet(PEER, (2, 0.1, 1), SURE))
    bench.run(4)
    assert [named(bench, (2, y, 1)) for y in (0.3, 0, 0.5, 2)] == [PEER, 0, PEER, 0]


def test_a_peer_whose_packets_stop_is_followed_but_not_used_until_it_is_released():
    bench = Bench(anchors={}).run(10)
    bench.firmware.packet(peer_packet(PEER, (2, 0, 1), SURE))
    bench.run(600)
    assert [named(bench, (2, y, 1)) for y in np.arange(0.1, 3, 0.3)] == [None] * 10
    assert bench.log("cfuwbCount.staleRanges") == 10
    bench.firmware.packet(release_packet(PEER))
    assert named(bench.run(4), (2, 2.9, 1)) == 0


def test_a_peer_can_be_ignored():
    bench = Bench(anchors={}).run(10)
    bench.firmware.packet(peer_packet(PEER, (2, 0, 1), None))
    assert named(bench.run(4), (2, 0.1, 1)) is None


@pytest.mark.parametrize("bad", [b"", struct.pack("<f", math.nan), struct.pack("<f", 1e9)])
def test_a_malformed_packet_is_counted(bad):
    bench = Bench(anchors={})
    bench.firmware.packet(peer_packet(PEER, (2, 0, 1), SURE)[:-4] + bad)
    assert named(bench.run(4), (2, 0.1, 1)) == 0
    assert bench.log("cfuwbCount.badPackets") == 1


def height_deviation(sd):
    """Of a vehicle over four anchors on the floor, with a peer above it."""
    floor = {i: place for i, place in BOX.items() if place[2] < 1}

    def tell(bench):
        bench.anchors[9] = place = np.array([0.3, 0.2 + bench.now * 1e-6, 2.9])
        if bench.now % 100 == 0:
            bench.firmware.packet(peer_packet(PEER, place, [sd] * 3))

    bench = Bench(anchors=floor)
    bench.unnamed = True
    assert bench.run(4000, tell).log("cfuwb.anchors") == 5
    return bench.log("cfuwb.sdZ")


def test_an_unsure_peer_leaves_the_vehicle_unsure():
    assert height_deviation(0.3) > 2 * height_deviation(0.01)
