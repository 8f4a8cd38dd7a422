"""The firmware's queues between the radio and its services. Times are the world's ms.

A packet goes from the radio's queue to that of its port, where a task takes one at a time. A full
port holds the radio's queue up, and the firmware asserts when that overflows.
"""

import math
from collections import deque
from collections.abc import Callable

from crazyflie_uwb.virtual.crtp import NULL, Port

# Each counts the packet that the task which empties it has in hand.
RADIO_QUEUE, PORT_QUEUE, TRANSMIT_QUEUE = 5 + 1, 16 + 1, 200 + 1
CONNECTED_FOR = 1000  # ms after the last packet
# The other ports act on a packet at once.
_QUEUED = (
    Port.PARAMETERS,
    Port.MEMORY,
    Port.LOG,
    Port.HIGH_LEVEL,
    Port.SUPERVISOR,
    Port.PLATFORM,
    Port.LINK,
)


class FirmwareAssertError(Exception):
    """The firmware stops its motors and restarts. The message is what its console then says."""


class Queues:
    """`serve` acts on a packet and returns the reply; `cost` says how many ms that takes."""

    def __init__(
        self, serve: Callable[[bytes], bytes | None], cost: Callable[[bytes], float]
    ) -> None:
        self.transmit: deque[bytes] = deque()
        self.heard = -math.inf
        self._serve, self._cost = serve, cost
        self._radio: deque[bytes] = deque()
        self._ports: dict[int, deque[bytes]] = {port: deque() for port in _QUEUED}
        self._done_at: dict[int, float] = {}

    @property
    def next_due(self) -> float:
        return min(self._done_at.values(), default=math.inf)

    def receive(self, packet: bytes, now: int) -> None:
        self.heard = now
        if packet == NULL and not (self._radio or self._done_at):
            return  # most packets, and nothing is there to hold it up
        if len(self._radio) == RADIO_QUEUE:
            raise FirmwareAssertError("SYS: Assert failed at src/hal/src/radiolink.c")
        self._radio.append(packet)
        self.work(now)

    def offer(self, packet: bytes) -> None:
        """For log data and the console, which are dropped if there is no room."""
        if len(self.transmit) < TRANSMIT_QUEUE:
            self.transmit.append(packet)

    def take(self, now: int) -> bytes | None:
        if not self.transmit:
            return None
        packet = self.transmit.popleft()
        self.work(now)
        return packet

    def work(self, now: int) -> None:
        for port in list(self._done_at):
            self._run_task(port, now)
        while self._radio:
            port = self._radio[0][0] >> 4
            if (queue := self._ports.get(port)) is None:
                if reply := self._serve(self._radio.popleft()):
                    self.offer(reply)
            elif len(queue) < PORT_QUEUE:
                queue.append(self._radio.popleft())
                self._run_task(port, now)
            else:
                return

    def _run_task(self, port: int, now: int) -> None:
        """A task waits for room for its reply. A null packet has none."""
        queue = self._ports[port]
        while queue:
            if port not in self._done_at:
                self._done_at[port] = now + self._cost(queue[0])
            blocked = len(self.transmit) >= TRANSMIT_QUEUE and queue[0][0] & 0xF3 != 0xF3
            if self._done_at[port] > now or blocked:
                return
            del self._done_at[port]
            if reply := self._serve(queue.popleft()):
                self.transmit.append(reply)
