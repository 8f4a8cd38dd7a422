"""The Loco deck: two-way ranging, the hybrid mode of TDoA3, and the anchor memory."""

import math
import random
import struct
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from crazyflie_uwb.core.airframe import Airframe, Triple, triple
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.imitation.memories import Memory
from crazyflie_uwb.virtual.nodes import MODES, POLLED, TDOA2, TDOA3, TWO_WAY, Node

ACTIVE_FOR = 1000  # ms after an anchor was last heard
PAIRS_WITHIN = 100  # ms between two signals that make a TDoA
PEER_PERIOD = 20  # ms; a peer transmits no more often
# What the start of TDoA3 sets these parameters to.
TDOA3_START = {"hmId": 254, "hmTdoa": 1, "hmTwr": 0, "hmTwrTXPos": 0, "hmTwrEstPos": 0}
_ACTIVE_LIST, _PAGES, _PAGE = 0x1000, 0x2000, 0x100


@dataclass
class Ether:
    """What a deck can hear, by the scenario's anchor numbers. A deck starts in `mode`."""

    nodes: dict[int, Node]
    reach: float
    mode: str = "twr"
    peers: dict[int, "LocoDeck"] = field(default_factory=dict)


class LocoDeck(Memory):
    """Times are the world's ms. The nodes are always in the mode that the deck is in."""

    kind = 0x13

    def __init__(
        self,
        airframe: Airframe,
        ether: Ether,
        turns: Iterator[tuple[int, int, float]],
        faults: Faults,
    ) -> None:
        self._airframe, self._ether, self._turns, self._faults = airframe, ether, turns, faults
        self._turn = next(turns)
        self.boot({})

    def boot(
        self, settings: dict[str, float], trigger: Callable[[str, bytes], None] = lambda *_: None
    ) -> None:
        """With no settings it has no power. `trigger` raises an event for the uSD card."""
        self._settings, self._trigger = settings, trigger
        self._enter(MODES[self._ether.mode] if settings else TWO_WAY)
        self.differences = [0.0] * POLLED  # of TDoA2: each anchor's distance less the last one's
        self._pairing = random.Random(0)
        self.distances = [0.0] * POLLED
        self.peer_distance = 0.0
        self._now = 0
        self._hybrid_ranges: deque[int] = deque(maxlen=2000)
        self._broadcast: Triple = (0, 0, 0)

    @property
    def next_due(self) -> int:
        return self._turn[0]

    @property
    def active(self) -> list[int]:
        return sorted(id for id, (at, _) in self._heard.items() if self._now - at < ACTIVE_FOR)

    @property
    def hybrid_rate(self) -> int:
        return sum(self._now - at < 1000 for at in self._hybrid_ranges)

    def _enter(self, mode: int) -> None:
        self.mode = mode
        self._heard: dict[int, tuple[int, Triple]] = {}
        self._arrivals: dict[int, float] = {}  # m that each anchor's last signal seemed to travel
        if mode == TDOA3:
            self._settings.update({f"tdoa3.{k}": v for k, v in TDOA3_START.items()})

    def follow_mode(self) -> None:
        wanted = int(self._settings["loco.mode"])
        if wanted in (TWO_WAY, TDOA2, TDOA3) and wanted != self.mode:
            self._enter(wanted)
        if self._settings["tdoa3.hmTwrTXPos"] != 2:  # 2 locks the position that it sends
            self._broadcast = triple(self._airframe.native.firmware.state.position)

    def take_turn(self, now: int) -> None:
        """Hears the next anchor."""
        (_, anchor, error), self._turn, self._now = self._turn, next(self._turns), now
        node = self._ether.nodes[anchor]
        if not self._settings or math.isnan(error) or not self._reaches(anchor):
            return
        distance = math.dist(node.position, self._airframe.position) + error
        if self.mode == TWO_WAY:
            self._heard[anchor], self.distances[anchor] = (now, node.stored), distance
            self._forward(anchor, node.stored, distance)
        elif node.carrier is None:
            self._hear_tdoa(anchor, node.stored, distance)
        elif self.mode == TDOA3 and (peer := self._ether.peers[anchor])._is_anchor_to(self):
            name = int(peer._settings["tdoa3.hmId"])
            if name not in self._heard or now - self._heard[name][0] >= PEER_PERIOD:
                self._hear_tdoa(name, peer._broadcast, distance)

    def _reaches(self, anchor: int) -> bool:
        faults, node = self._faults, self._ether.nodes[anchor]
        return not (
            faults.no_deck
            or faults.no_ranges
            or anchor in faults.dead_anchors
            or node.carrier is self._airframe
            or (self.mode != TDOA3 and anchor >= POLLED)
            or math.dist(node.position, self._airframe.position) > self._ether.reach
        )

    def _is_anchor_to(self, other: "LocoDeck") -> bool:
        if self.mode != TDOA3 or self._faults.no_deck:
            return False
        settings = self._settings
        fixed = (id for id, node in self._ether.nodes.items() if node.carrier is None)
        peers = (p for p in self._ether.peers.values() if p is not self and p.mode == TDOA3)
        taken = {
            *fixed,
            *(deck._settings["tdoa3.hmId"] for deck in peers if deck is not other),
        }
        sends = settings["tdoa3.hmTwr"] and settings["tdoa3.hmTwrTXPos"]
        return bool(sends) and settings["tdoa3.hmId"] not in taken

    def _hear_tdoa(self, name: int, told: Triple, distance: float) -> None:
        settings = self._settings
        self._heard[name] = self._now, told
        if self.mode == TDOA2 or settings["tdoa3.hmTdoa"]:
            self._pair(name, told, distance)
        if self.mode != TDOA3 or not settings["tdoa3.hmTwr"] or settings["tdoa3.hmId"] == 255:
            return
        if name == settings["tdoa3.hmAnchLog"]:
            self.peer_distance = distance
        if settings["tdoa3.hmTwrEstPos"] and settings["loco.fwdToEstimator"]:
            self._forward(0, told, distance)
            self._hybrid_ranges.append(self._now)

    def _pair(self, name: int, told: Triple, distance: float) -> None:
        """TDoA2 takes the anchor that was heard last, and TDoA3 any that was heard lately."""
        self._arrivals.pop(name, None)
        fresh = [id for id in self._arrivals if self._now - self._heard[id][0] < PAIRS_WITHIN]
        self._arrivals[name] = distance
        if not fresh:
            return
        partner = fresh[-1] if self.mode == TDOA2 else self._pairing.choice(fresh)
        difference = distance - self._arrivals[partner]
        if self.mode == TDOA2 and name == (partner + 1) % POLLED:
            self.differences[partner] = difference
        if self._settings["loco.fwdToEstimator"]:
            self._airframe.firmware.tdoa(partner, self._heard[partner][1], name, told, difference)
            self._trigger("estTDOA", struct.pack("<BBf", partner, name, difference))

    def _forward(self, id: int, told: Triple, distance: float) -> None:
        if self._settings["loco.fwdToEstimator"]:
            self._airframe.firmware.distance(id, told, distance)
            self._trigger("estDistance", struct.pack("<Bf", id, distance))

    def send_to_node(self, id: int, message: bytes) -> bool:
        if id in self._ether.nodes and self._reaches(id):
            self._ether.nodes[id].receive(message)
        return not self._faults.no_deck

    @property
    def size(self) -> int:
        return 0x1000 + 256 * _PAGE

    def read(self, address: int, length: int) -> bytes | None:
        if address < _PAGES:
            known = list(range(POLLED)) if self.mode == TWO_WAY else sorted(self._heard)[:16]
            ids = known if address < _ACTIVE_LIST else self.active[:16]
            start = address % _ACTIVE_LIST
            return bytes([len(ids), *ids])[start : start + length].ljust(length, b"\0")
        id, offset = divmod(address - _PAGES, _PAGE)
        _, position = self._heard.get(id, (0, (0, 0, 0)))
        page = struct.pack("<3f?", *position, id in self._heard)
        return page if offset == 0 and length == len(page) else None
