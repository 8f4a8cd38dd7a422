"""The air between a vehicle and its clients: loss, latency and a limited rate. Times are in ms."""

import math
import random
from collections import deque
from collections.abc import Iterator

from crazyflie_uwb.virtual.crtp import Client
from crazyflie_uwb.virtual.faults import Faults

TRANSMIT_QUEUE = 200  # packets; the firmware drops log data that does not fit
MOST_UNDER_WAY = 20_000


class Air:
    """One direction. Packets arrive in the order in which they were sent."""

    def __init__(self, faults: Faults, rng: random.Random) -> None:
        self._faults, self._rng = faults, rng
        self._under_way: deque[tuple[float, bytes, Client]] = deque()
        self._free_at = 0.0

    def send(self, now: float, datagram: bytes, client: Client, expendable: bool = False) -> None:
        faults = self._faults
        if faults.silent or len(self._under_way) >= MOST_UNDER_WAY:
            return
        if faults.packet_rate:
            slot = 1000 / faults.packet_rate
            if expendable and self._free_at - now >= TRANSMIT_QUEUE * slot:
                return
            now = max(now, self._free_at)
            self._free_at = now + slot
        if not (faults.loss and self._rng.random() < faults.loss):
            self._under_way.append((now + 1000 * faults.latency, datagram, client))

    def arrivals(self, now: float) -> Iterator[tuple[bytes, Client]]:
        while self._under_way and self._under_way[0][0] <= now:
            _, datagram, client = self._under_way.popleft()
            if not self._faults.silent:
                yield datagram, client

    @property
    def next_arrival(self) -> float:
        return self._under_way[0][0] if self._under_way else math.inf
