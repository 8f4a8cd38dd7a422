"""Crazyradios, and the air between them and the vehicles. Times are the world's ms.

A vehicle cannot speak unasked. The radio sends it a packet, a null one if the client has none, and
the acknowledgement brings at most one packet back. The vehicles on a radio take equal turns.
"""

import math
import random
from collections import deque
from collections.abc import Iterator
from typing import Protocol

from crazyflie_uwb.virtual.crtp import NULL, Client
from crazyflie_uwb.virtual.faults import Faults

REPLY_TIME = 1  # ms; cfclient can miss a deck whose answers take no time at all
GONE_AFTER = 1000  # ms without a packet, after which a client's turns go to the others
MOST_UNDER_WAY = 20_000
_IDLE_POLL = 1  # ms between null packets, on a link with no limit


class Station(Protocol):
    """The vehicle's end of a link."""

    def hear(self, packet: bytes) -> None:
        """Takes a packet that has come up, null packets included."""

    def say(self) -> bytes | None:
        """Gives the next packet to go down."""

    @property
    def has_news(self) -> bool:
        """Whether `say` would give one."""


class Crazyradio:
    def __init__(self) -> None:
        self.links: list[Link] = []

    def others_in_use(self, link: "Link", now: float) -> int:
        return sum(other is not link and now - other.used < GONE_AFTER for other in self.links)


class Link:
    """One vehicle's. It has no notion of a connection: what comes down on a CRTP port goes to the
    client that last used that port, so a second client takes packets meant for the first."""

    def __init__(
        self, station: Station, radio: Crazyradio, faults: Faults, rng: random.Random
    ) -> None:
        self.used = -math.inf
        self._station, self._radio, self._faults = station, radio, faults
        self._up, self._down = _Air(faults, rng), _Air(faults, rng)
        self._client: Client | None = None
        self._client_of_port: dict[int, Client] = {}
        self._turn = 0.0
        radio.links.append(self)

    def send(self, now: float, packet: bytes, client: Client) -> None:
        self.used = now
        self._up.send(now, packet, client)

    def exchange(self, now: float) -> Iterator[tuple[bytes, Client]]:
        """Takes the turns that are due, and yields the packets that reach a client."""
        if rate := self._faults.packet_rate:
            between = 1000 * (1 + self._radio.others_in_use(self, now)) / rate
            while self._turn <= now:
                self._take_turn(self._turn)
                self._turn += between
        else:
            while self._turn <= now or self._up.next_arrival <= now or self._can_speak:
                self._take_turn(now)
                self._turn = min(self._turn, now) + _IDLE_POLL
        while arrived := self._down.take(now):
            yield arrived

    def next_event(self, now: float) -> float:
        """When `exchange` next has a packet to move. Null packets can wait until then."""
        wanted = now if self._can_speak else self._up.next_arrival
        turn = max(wanted, self._turn) if self._faults.packet_rate else wanted
        return min(turn, self._down.next_arrival)

    @property
    def _can_speak(self) -> bool:
        return self._client is not None and self._station.has_news and not self._faults.silent

    def _take_turn(self, now: float) -> None:
        packet, client = self._up.take(now) or (NULL, self._client)
        if client is None or self._faults.silent:
            return
        if packet is not NULL:
            if packet[0] & 0xF3 == NULL[0] & 0xF3 and len(packet) == 1:
                # A scan, which the radio's chip acknowledges whatever else the vehicle does.
                return self._down.send(now + REPLY_TIME, packet, client)
            self._client = self._client_of_port[packet[0] >> 4] = client
        self._station.hear(packet)
        if reply := self._station.say():
            self._down.send(
                now + REPLY_TIME, reply, self._client_of_port.get(reply[0] >> 4, client)
            )


class _Air:
    """One direction, with its loss and latency. Packets arrive in the order of sending."""

    def __init__(self, faults: Faults, rng: random.Random) -> None:
        self._faults, self._rng = faults, rng
        self._under_way: deque[tuple[float, bytes, Client]] = deque()

    def send(self, now: float, packet: bytes, client: Client) -> None:
        faults = self._faults
        lost = faults.silent or (faults.loss and self._rng.random() < faults.loss)
        if not lost and len(self._under_way) < MOST_UNDER_WAY:
            self._under_way.append((now + 1000 * faults.latency, packet, client))

    def take(self, now: float) -> tuple[bytes, Client] | None:
        while self.next_arrival <= now:
            _, packet, client = self._under_way.popleft()
            if not self._faults.silent:
                return packet, client
        return None

    @property
    def next_arrival(self) -> float:
        return self._under_way[0][0] if self._under_way else math.inf
