"""Packets to and from one vehicle, over cflib's driver.

This stands in for cflib's `Crazyflie` class, which hangs on silence or on one lost packet, and
sends a zero-thrust setpoint when it closes. Here every wait has an end, and closing sends nothing.
"""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from queue import Empty, Queue
from typing import Any, NamedTuple

from cflib.crtp.crtpstack import CRTPPacket, CRTPPort

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.link import driver

Address = tuple[int, int]
"""A CRTP port and channel."""

NRF_OR_BOOTLOADER: Address = (CRTPPort.LINKCTRL, 3)
SILENCE = 2.0
"""Seconds without a packet, after which the link is lost."""
PATIENCE = 4.0
"""Seconds for which one request is repeated."""
# The firmware queues 16 packets a port and 5 more from the radio, and halts if they overflow.
WINDOW = 10
# The firmware drops its log blocks after a second without a packet.
_HEARTBEAT = 0.1


class LinkError(CfuwbError):
    """The vehicle cannot be reached, or did not answer. The message names the URI."""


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


IDENTIFY = Request((CRTPPort.LINKCTRL, 1), b"\0", 0)


@dataclass(eq=False)
class _Pending:
    request: Request
    give_up_at: float
    send_at: float = 0.0
    reply: bytes | None = None


class Connection:
    """Any thread may use it. With `watch` it keeps the link alive, and notices silence."""

    def __init__(self, uri: str, watch: bool = True) -> None:
        self.uri = uri
        self.error: LinkError | None = None
        self.repeats = 0
        self._watch = watch
        self._closed = False
        self._listeners: dict[Address, tuple[Callable[[bytes], None], ...]] = {}
        self._turns: dict[int, threading.Lock] = defaultdict(threading.Lock)
        self._outbox: deque[Any] = deque(maxlen=64)
        self._changed = threading.Condition()
        self._driver = driver.open_driver(uri, self._on_driver_error)
        self._writer = threading.Thread(target=self._write, name=f"write {uri}", daemon=True)
        self._writer.start()
        threading.Thread(target=self._read, name=f"read {uri}", daemon=True).start()

    def close(self) -> None:
        """Sends what is still queued, and nothing of its own."""
        with self._changed:
            if self._closed:
                return
            self._closed = True
            self._changed.notify()
        self._writer.join(_HEARTBEAT if self.error else 0.5)
        self._fail("the link is closed")
        driver.close_driver(self.uri, self._driver)

    def check(self) -> None:
        """Raises LinkError if the link is lost."""
        if self.error:
            raise LinkError(str(self.error))

    def send(self, address: Address, data: bytes) -> None:
        packet = CRTPPacket(data=data)
        packet.set_header(*address)
        self.send_packet(packet)

    def send_packet(self, packet: Any) -> None:
        """Never blocks or raises, so that one bad link cannot hold up the others' setpoints."""
        with self._changed:
            self._outbox.append(packet)
            self._changed.notify()

    def listen(self, address: Address, listener: Callable[[bytes], None]) -> Callable[[], None]:
        """`listener` runs on the link's thread, and must be quick. Returns what removes it."""

        def remove() -> None:
            with self._changed:
                kept = (other for other in self._listeners[address] if other is not listener)
                self._listeners[address] = tuple(kept)

        with self._changed:
            self._listeners[address] = (*self._listeners.get(address, ()), listener)
        return remove

    def ask(
        self, request: Request, patience: float = PATIENCE, resend: float | None = None
    ) -> bytes:
        (reply,) = self.ask_all([request], patience=patience, resend=resend)
        return reply

    def ask_if_answered(self, request: Request, patience: float) -> bytes | None:
        """For what a vehicle may well not answer. A lost link is still an error."""
        try:
            return self.ask(request, patience)
        except LinkError:
            self.check()
            return None

    def ask_all(
        self,
        requests: Iterable[Request],
        on_reply: Callable[[bytes], None] | None = None,
        window: int = WINDOW,
        patience: float = PATIENCE,
        resend: float | None = None,
    ) -> list[bytes]:
        """The replies in order, to requests for one address, `window` of them in flight at once.

        With `on_reply` they go there instead. Each request's echo must tell it from the others.
        """
        waiting = iter(requests)
        if (first := next(waiting, None)) is None:
            return []
        replies: list[bytes] = []
        inbox: Queue[bytes] = Queue()
        with self._changed:
            turn = self._turns[first.address[0]]
        with turn:
            stop_listening = self.listen(first.address, inbox.put)
            try:
                timing = (window, patience, resend or self._resend_interval())
                for reply in self._exchange(chain([first], waiting), inbox, *timing):
                    (on_reply or replies.append)(reply)
            finally:
                stop_listening()
        return replies

    def _exchange(
        self,
        requests: Iterator[Request],
        inbox: Queue[bytes],
        window: int,
        patience: float,
        resend: float,
    ) -> Iterator[bytes]:
        in_order: deque[_Pending] = deque()
        in_flight: list[_Pending] = []
        while True:
            self.check()
            for request in islice(requests, window - len(in_flight)):
                in_flight.append(_Pending(request, time.monotonic() + patience))
                in_order.append(in_flight[-1])
            if not in_flight:
                return
            if inbox.empty():
                self._send_due(in_flight, resend)
            try:
                reply = inbox.get(timeout=0.02)
            except Empty:
                continue
            if answered := next((p for p in in_flight if p.request.is_answered_by(reply)), None):
                answered.reply = reply
                in_flight.remove(answered)
            while in_order and (ready := in_order[0].reply) is not None:
                in_order.popleft()
                yield ready

    def _send_due(self, in_flight: list[_Pending], resend: float) -> None:
        now = time.monotonic()
        for pending in in_flight:
            address, data = pending.request[:2]
            if now >= pending.give_up_at:
                raise LinkError(
                    f"{self.uri} did not answer a request on port {address[0]}:{address[1]}; "
                    "restart the vehicle, or bring it closer"
                )
            if now >= pending.send_at:
                self.repeats += pending.send_at > 0
                pending.send_at = now + resend
                self.send(address, data)

    def _resend_interval(self) -> float:
        """USB and the radio's safe link lose nothing, so there a repeat would only fill a queue."""
        lossy = driver.scheme(self.uri) == "udp" or self._driver.needs_resending
        return 0.1 if lossy else 1.0

    def _write(self) -> None:
        next_beat = time.monotonic() + _HEARTBEAT
        while not self.error:
            if self._watch and not self._closed and time.monotonic() >= next_beat:
                next_beat = time.monotonic() + _HEARTBEAT
                self.send(IDENTIFY.address, IDENTIFY.data)
            with self._changed:
                self._changed.wait_for(lambda: self._outbox or self._closed, _HEARTBEAT)
                if self._closed and not self._outbox:
                    return
                packet = self._outbox.popleft() if self._outbox else None
            if packet is not None:
                self._driver.send_packet(packet)

    def _read(self) -> None:
        quiet, before = 0.0, time.monotonic()
        while not self.error:
            packet, now = self._driver.receive_packet(_HEARTBEAT), time.monotonic()
            # Time in which this process did not run is no silence of the vehicle's.
            quiet, before = quiet + min(now - before, 3 * _HEARTBEAT), now
            if packet is not None:
                address = (packet.port, packet.channel)
                # The radio's chip answers by itself, even when the main processor has halted.
                if address != NRF_OR_BOOTLOADER:
                    quiet = 0.0
                for listener in self._listeners.get(address, ()):
                    listener(bytes(packet.data))
            if self._watch and quiet > SILENCE:
                self._fail(f"no answer for {SILENCE:.0f} s; {driver.remedy_for_silence(self.uri)}")

    def _on_driver_error(self, message: str) -> None:
        """The radio also reports short outages, which pass: silence decides about those."""
        if driver.scheme(self.uri) == "udp":
            self._fail(f"nothing answers there; {driver.remedy_for_silence(self.uri)}")
        elif "unplugged" in message:
            self._fail("the USB device is gone; plug it in again")

    def _fail(self, cause: str) -> None:
        self.error = self.error or LinkError(f"{self.uri}: {cause}")
