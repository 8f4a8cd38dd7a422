"""The positions that Loco nodes hold, as a vehicle's deck hears and sets them."""

import struct
import time
from typing import NamedTuple

import numpy as np

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.anchor_layout import check_anchors
from crazyflie_uwb.formats.anchors import Anchors
from crazyflie_uwb.link.memory import LOCO_ANCHORS, Memory, find_memory
from crazyflie_uwb.link.vehicle import Vehicle

_KNOWN_IDS, _ACTIVE_IDS, _FIRST_PAGE, _PAGE_SIZE = 0x0000, 0x1000, 0x2000, 0x100
_PAGE = struct.Struct("<3f?")
_MOST_ANCHORS = 16
_SET_POSITION = 1
_ATTEMPTS = 4


class Heard(NamedTuple):
    """`active` are the ids heard just now. `positions` also has those heard earlier."""

    active: list[int]
    positions: Anchors


def hear_anchors(vehicle: Vehicle) -> Heard:
    """Empty if there is no Loco deck."""
    memory = find_memory(vehicle.connection, LOCO_ANCHORS)
    if memory is None:
        return Heard([], {})
    active: set[int] = set()
    for _ in range(4):  # one failed ranging takes an anchor off the list for a moment
        active |= _ids(memory, _ACTIVE_IDS)
        time.sleep(0.03)
    return Heard(sorted(active), _positions(memory))


def write_anchors_once(vehicle: Vehicle, wanted: Anchors, source: str) -> Anchors:
    """Sets the nodes' positions, and returns them as read back.

    Each packet wears a node's EEPROM, so a node gets one only while it reports another position.
    """
    check_anchors(wanted, source)
    heard = hear_anchors(vehicle)
    if missing := sorted(set(wanted) - set(heard.active)):
        raise CfuwbError(
            f"nothing was written: {vehicle.uri} does not hear anchor {listed(missing)}; "
            "check the Loco deck, and that the nodes are on and have those ids"
        )
    held = heard.positions
    for _ in range(_ATTEMPTS):
        for number in _differing(wanted, held):
            packet = struct.pack("<B3f", _SET_POSITION, *wanted[number])
            vehicle.senders.loc.send_short_lpp_packet(number, packet)
            time.sleep(0.03)  # the deck sends one between two rangings
        deadline = time.monotonic() + 1.5
        while _differing(wanted, held) and time.monotonic() < deadline:
            held = hear_anchors(vehicle).positions
    if stubborn := _differing(wanted, held):
        raise CfuwbError(
            f"anchor {listed(stubborn)} did not take its position; "
            f"bring {vehicle.uri} closer to it, and try again"
        )
    return {number: held[number] for number in wanted}


def _ids(memory: Memory, address: int) -> set[int]:
    count, *ids = memory.read(address, 1 + _MOST_ANCHORS)
    return set(ids[:count])


def _positions(memory: Memory) -> Anchors:
    ids = sorted(_ids(memory, _KNOWN_IDS))
    pages = memory.read_each((_FIRST_PAGE + _PAGE_SIZE * number for number in ids), _PAGE.size)
    positions = {}
    for number, (*place, is_set) in zip(ids, map(_PAGE.unpack, pages), strict=True):
        if is_set and np.isfinite(place).all():
            positions[number] = np.round(place, 6)
    return positions


def _differing(wanted: Anchors, held: Anchors) -> list[int]:
    return [
        number
        for number, place in wanted.items()
        if number not in held or not np.allclose(place, held[number], rtol=1e-6, atol=1e-5)
    ]


def listed(ids: list[int]) -> str:
    return ", ".join(map(str, ids))
