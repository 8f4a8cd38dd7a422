"""The Loco nodes of the room, and the order in which a vehicle ranges to them."""

import itertools
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from crazyflie_uwb.core.airframe import Body, Triple
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.simulation.sensors import RangeErrors

TWO_WAY, TDOA2, TDOA3 = 1, 2, 3
MODES = {"twr": TWO_WAY, "tdoa2": TDOA2, "tdoa3": TDOA3}
POLLED = 8  # anchors, in two-way ranging
_NEVER = 2**62  # ms
_SET_POSITION = b"\1"


@dataclass
class Node:
    """It stands at `place`, or rides on `carrier`. It tells of `stored`, wherever it is."""

    place: Triple
    stored: Triple
    carrier: Body | None = None
    eeprom_writes: int = 0

    @property
    def position(self) -> Triple:
        return self.carrier.position if self.carrier else self.place

    def receive(self, message: bytes) -> None:
        """A short packet of the Loco Positioning Protocol."""
        if message[:1] == _SET_POSITION and len(message) == 13:
            self.stored = struct.unpack("<3f", message[1:])
            self.eeprom_writes += 1


def ranging_turns(
    scenario: Scenario, rng: np.random.Generator, receiver: Body | None = None
) -> Iterator[tuple[int, int, float]]:
    """For ever: the world's ms, the anchor, and the error in m, which is NaN in an outage.

    The errors that come on the floor are there only if the `receiver` is given.
    """
    errors = RangeErrors(scenario.ranges, rng)
    if not (anchor_count := scenario.anchor_count):
        yield _NEVER, 0, math.nan
    batch = math.ceil(scenario.ranges.rate)
    for first in itertools.count(1, batch):
        turns = np.arange(first, first + batch)
        t, anchors = turns / scenario.ranges.rate, turns % anchor_count
        due = np.ceil(t * 1000).astype(int)
        columns = due, anchors, errors.draw(t, anchors), errors.on_floor(anchors)
        for ms, anchor, error, on_floor in zip(*(c.tolist() for c in columns), strict=True):
            lowness = receiver.lowness if receiver and on_floor else 0
            yield ms, anchor, error + on_floor * lowness
