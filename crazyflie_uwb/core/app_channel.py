"""The packets that tell the module of anchors that move (csrc/module/carried.h and peers.h)."""

import math
import struct

from numpy.typing import ArrayLike

from crazyflie_uwb.core._native import lib
from crazyflie_uwb.core.arrays import vector
from crazyflie_uwb.errors import CfuwbError

CARRIED_ANCHORS: int = lib.CFUWB_CARRIED_SLOTS
ANCHOR_PACKET: int = lib.CFUWB_PACKET_ANCHOR  # its first byte
PEER_PACKET: int = lib.CFUWB_PACKET_PEER


def anchor_packet(anchor_id: int, position: ArrayLike, velocity: ArrayLike = (0, 0, 0)) -> bytes:
    """The anchor is now at `position` (m), and moves at `velocity` (m/s)."""
    motion = (
        *_within(position, "position", lib.CFUWB_CARRIED_FARTHEST, "m"),
        *_within(velocity, "velocity", lib.CFUWB_CARRIED_FASTEST, "m/s"),
    )
    return _header(ANCHOR_PACKET, anchor_id) + struct.pack("<6f", *motion)


def peer_packet(anchor_id: int, position: ArrayLike, sd: ArrayLike | None) -> bytes:
    """The vehicle that says it is near `position` knows that only to `sd` (m) on each axis.

    With no `sd`, ranges to it are not to be used.
    """
    doubt = [2 * lib.CFUWB_PEER_USELESS] * 3 if sd is None else sd
    estimate = (
        *_within(position, "position", lib.CFUWB_CARRIED_FARTHEST, "m"),
        *_within(doubt, "deviation", lib.CFUWB_CARRIED_FARTHEST, "m"),
    )
    return _header(PEER_PACKET, anchor_id) + struct.pack("<6f", *estimate)


def release_packet(anchor_id: int) -> bytes:
    """The anchor stands at the position stored in it again, and is no peer."""
    return _header(lib.CFUWB_PACKET_RELEASE, anchor_id)


def _header(kind: int, anchor_id: int) -> bytes:
    if not 1 <= anchor_id <= 255:
        raise CfuwbError(f"a carried anchor needs an id from 1 to 255, not {anchor_id}")
    return bytes([kind, anchor_id])


def _within(value: ArrayLike, name: str, limit: float, unit: str) -> list[float]:
    numbers = vector(value, name)
    if not math.hypot(*numbers) <= limit:
        raise CfuwbError(f"anchor {name} {numbers} must be finite and within {limit} {unit}")
    return numbers
