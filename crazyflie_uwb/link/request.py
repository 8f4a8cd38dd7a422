"""Requests, and the count of those that may still lie in one of the firmware's queues."""

from dataclasses import dataclass
from typing import NamedTuple

Address = tuple[int, int]
"""A CRTP port and channel."""

PATIENCE = 4.0
"""Seconds on the vehicle's clock for which one request is repeated."""
PORT_QUEUE = 16
"""Packets that the firmware queues for a port. A few more, and it restarts, even in flight."""
WINDOW = PORT_QUEUE // 2
"""Requests under way at once. The rest of the queue is kept for repeats."""


class Request(NamedTuple):
    """It may be sent more than once, so it must be harmless to repeat.

    The reply begins with the first `echoed` bytes of `data`, and has at least `least` bytes.
    """

    address: Address
    data: bytes
    echoed: int
    least: int = 0

    def is_answered_by(self, reply: bytes) -> bool:
        return len(reply) >= self.least and reply.startswith(self.data[: self.echoed])


@dataclass
class _Copy:
    request: Request
    sent: float
    gone_by: float


class Unanswered:
    """Every packet sent to one port, repeats included, until it must have left the port's queue.

    Silence does not tell a lost request from one that waits. But a port serves in order, so a reply
    shows that all which was sent before its request has been served or lost.
    """

    def __init__(self) -> None:
        self._copies: list[_Copy] = []

    def count(self, now: float) -> int:
        self._copies = [copy for copy in self._copies if copy.gone_by > now]
        return len(self._copies)

    def holds(self, request: Request) -> bool:
        return any(copy.request is request for copy in self._copies)

    def add(self, request: Request, now: float) -> None:
        self._copies.append(_Copy(request, now, now + 2 * PATIENCE))

    def settle(self, address: Address, reply: bytes, now: float) -> None:
        """Of several copies the reply may be the first one's. Each other then takes as long."""
        for place, first in enumerate(self._copies):
            if first.request.address == address and first.request.is_answered_by(reply):
                del self._copies[: place + 1]
                repeats = (copy for copy in self._copies if copy.request is first.request)
                for rank, copy in enumerate(repeats, 1):
                    copy.gone_by = min(copy.gone_by, now + rank * (now - first.sent))
                return
