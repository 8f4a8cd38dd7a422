"""Packets to and from one vehicle, over cflib's driver.

This stands in for cflib's `Crazyflie` class, which hangs on silence or on one lost packet, and
sends a zero-thrust setpoint when it closes. Here every wait has an end, and closing sends nothing.
"""

import math
import struct
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from queue import Empty, Queue
from typing import Any

from cflib.crtp.crtpstack import CRTPPacket, CRTPPort

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.link import clock, driver
from crazyflie_uwb.link.budget import ECHO_RATE
from crazyflie_uwb.link.outbox import Letter, Outbox
from crazyflie_uwb.link.request import PATIENCE, PORT_QUEUE, WINDOW, Address, Request, Unanswered

NRF_OR_BOOTLOADER: Address = (CRTPPort.LINKCTRL, 3)
SILENCE = 2.0
"""Seconds without a packet, after which the link is lost."""
_CONSOLE, _ECHO = (CRTPPort.CONSOLE, 0), (CRTPPort.LINKCTRL, 0)
_STAMP = struct.Struct("<d")
_TICK = 0.05  # s
_BACK_OFF = 1.25  # by which each wait for a reply is longer than the one before


class LinkError(CfuwbError):
    """The vehicle cannot be reached, or did not answer. The message names the URI."""


IDENTIFY = Request((CRTPPort.LINKCTRL, 1), b"\0", 0)


@dataclass(eq=False)
class _Pending:
    request: Request
    give_up_at: float
    sent: bool = False
    reply: bytes | None = None


class Connection:
    """Any thread may use it. With `watch` it notices silence, and sends echoes. Those keep the
    firmware's log blocks alive, and come back through the queue that log data waits in: so all that
    arrives from now on was sent after `sent_after`, by `clock.now`."""

    def __init__(self, uri: str, watch: bool = True) -> None:
        self.uri = uri
        self.error: LinkError | None = None
        self.repeats = 0
        self.sent_after = -math.inf
        self.quiet = 0.0  # s since the main processor's last packet
        self._quickest_echo = math.inf
        self._console: deque[bytes] = deque(maxlen=400)
        self._unanswered: dict[int, Unanswered] = defaultdict(Unanswered)
        self._watch = watch
        self._closed = False
        self._listeners: dict[Address, tuple[Callable[[bytes], None], ...]] = {}
        self._turns: dict[int, threading.Lock] = defaultdict(threading.Lock)
        self._outbox = Outbox()
        self._time = clock.VehicleTime(uri)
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
        self._writer.join(_TICK if self.error else 0.5)
        self._fail("the link is closed")
        self._time.close()
        driver.close_driver(self.uri, self._driver)

    def check(self) -> None:
        """Raises LinkError if the link is lost."""
        if self.error:
            raise LinkError(str(self.error))

    @property
    def console(self) -> list[str]:
        """The lines that the firmware has printed lately."""
        return b"".join(list(self._console)).decode("latin-1").splitlines()

    def send(self, address: Address, data: bytes) -> None:
        packet = CRTPPacket(data=data)
        packet.set_header(*address)
        self.send_packet(packet)

    def send_packet(self, packet: Any) -> None:
        """Never blocks or raises, so that one bad link cannot hold up the others' setpoints."""
        with self._changed:
            self._outbox.post(packet, clock.now())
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
        wait, probe_at = resend, self._time.now() + resend
        while True:
            self.check()
            now = self._time.now()
            for request in islice(requests, window - len(in_flight)):
                in_flight.append(_Pending(request, now + patience))
                in_order.append(in_flight[-1])
            if not in_flight:
                return
            with self._changed:
                if inbox.empty():
                    _give_up_if_late(self.uri, in_flight[0], now)
                    if probing := now >= probe_at:
                        self._time.follow()  # an emulated vehicle may merely be slow
                        wait *= _BACK_OFF
                        probe_at = now + wait
                    self._send_due(in_flight, probing, now)
            try:
                reply = inbox.get(timeout=0.02)
            except Empty:
                continue
            if answered := next((p for p in in_flight if p.request.is_answered_by(reply)), None):
                answered.reply = reply
                in_flight.remove(answered)
                wait, probe_at = resend, self._time.now() + resend
            while in_order and (ready := in_order[0].reply) is not None:
                in_order.popleft()
                yield ready

    def _send_due(self, in_flight: list[_Pending], probing: bool, now: float) -> None:
        address = in_flight[0].request.address
        if address == NRF_OR_BOOTLOADER:  # which have no queue, and need not answer
            due = [pending for pending in in_flight if probing or not pending.sent]
        else:
            unanswered = self._unanswered[address[0]]
            due = _fitting_in_queue(in_flight, unanswered, probing, now)
            for pending in due:
                unanswered.add(pending.request, now)
        for pending in due:
            self.repeats += pending.sent
            pending.sent = True
            self.send(address, pending.request.data)

    def _resend_interval(self) -> float:
        """USB and the radio's safe link lose nothing, so there a repeat would only fill a queue."""
        lossy = driver.scheme(self.uri) == "udp" or self._driver.needs_resending
        return 0.1 if lossy else 1.0

    def _write(self) -> None:
        echo_at, letter = time.monotonic(), None
        while not self.error:
            if self._watch and not self._closed and (now := time.monotonic()) >= echo_at:
                echo_at = max(echo_at + 1 / ECHO_RATE, now)
                self.send(_ECHO, _STAMP.pack(clock.now()))
            stuck = letter if letter and driver.withdraw_if_stuck(self._driver) else None
            if letter := self._next_letter(stuck):
                self._driver.send_packet(letter.packet)
            elif self._closed and not self._outbox:
                return

    def _next_letter(self, withdrawn: Letter | None) -> Letter | None:
        with self._changed:
            if withdrawn:
                self._outbox.put_back(withdrawn)
            self._changed.wait_for(lambda: self._outbox or self._closed, _TICK)
            return self._outbox.take(clock.now())

    def _read(self) -> None:
        before = time.monotonic()
        while not self.error:
            packet, now = self._driver.receive_packet(_TICK), time.monotonic()
            # Time in which this process did not run is no silence of the vehicle's.
            self.quiet, before = self.quiet + min(now - before, 0.3), now
            if packet is not None:
                self._take((packet.port, packet.channel), bytes(packet.data))
            if self._watch and self.quiet > SILENCE:
                self._fail(f"no answer for {SILENCE:.0f} s; {driver.remedy_for_silence(self.uri)}")

    def _take(self, address: Address, data: bytes) -> None:
        # The radio's chip answers by itself, even when the main processor has halted.
        if address != NRF_OR_BOOTLOADER:
            self.quiet = 0.0
        if address == _CONSOLE:
            self._console.append(data)
        elif address == _ECHO and len(data) == _STAMP.size:
            self._time_echo(*_STAMP.unpack(data))
        with self._changed:  # in one step, or an answered request would seem lost for a moment
            self._unanswered[address[0]].settle(address, data, self._time.now())
            for listener in self._listeners.get(address, ()):
                listener(data)

    def _time_echo(self, sent: float) -> None:
        """Its way up took at least half of the quickest round trip. Another client's is ignored."""
        if 0 <= (trip := clock.now() - sent) < 60:
            self._quickest_echo = min(self._quickest_echo, trip)
            self.sent_after = sent + self._quickest_echo / 2

    def _on_driver_error(self, message: str) -> None:
        """The radio also reports short outages, which pass: silence decides about those."""
        if driver.scheme(self.uri) == "udp":
            self._fail(f"nothing answers there; {driver.remedy_for_silence(self.uri)}")
        elif "unplugged" in message:
            self._fail("the USB device is gone; plug it in again")

    def _fail(self, cause: str) -> None:
        self.error = self.error or LinkError(f"{self.uri}: {cause}")


def _fitting_in_queue(
    in_flight: list[_Pending], unanswered: Unanswered, probing: bool, now: float
) -> list[_Pending]:
    """Those that are new or known to be lost. After a silence it is `probing`, with the newest
    request alone: the reply to that tells what became of all the others."""
    waiting = unanswered.count(now)
    due = [p for p in in_flight if not (p.sent and unanswered.holds(p.request))]
    due = due[: max(0, WINDOW - waiting)]
    return in_flight[-1:] if probing and not due and waiting < PORT_QUEUE else due


def _give_up_if_late(uri: str, pending: _Pending, now: float) -> None:
    if now >= pending.give_up_at:
        port, channel = pending.request.address
        raise LinkError(
            f"{uri} did not answer a request on port {port}:{channel}; "
            "restart the vehicle, bring it closer, and close other programs that talk to it"
        )
