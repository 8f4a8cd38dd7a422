"""Log blocks that run on a vehicle, and the samples that they send."""

import errno
import math
import struct
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from cflib.crazyflie.log import LogTocElement
from cflib.crtp.crtpstack import CRTPPort

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.telemetry import Clock
from crazyflie_uwb.link.blocks import Block
from crazyflie_uwb.link.clock import now
from crazyflie_uwb.link.connection import Connection, LinkError
from crazyflie_uwb.link.request import PATIENCE, Request

_CONTROL, _DATA = (CRTPPort.LOGGING, 1), (CRTPPort.LOGGING, 2)
_DELETE, _START, _RESET, _CREATE, _APPEND = 2, 3, 5, 6, 7
RESET_LOGGING = Request(_CONTROL, bytes([_RESET]), echoed=1)
_DEFINITION_BYTES = 27  # nine variables to a request
_BACKLOG = 20_000
_TICK = 0.25


class _RefusedError(CfuwbError):
    pass


class Sample(NamedTuple):
    """One packet. `t` is the vehicle's clock in seconds, and does not wrap."""

    t: float
    block: str
    values: dict[str, float]


@dataclass
class Tally:
    """Packets have no numbers, so losses are counted from the times of those that came."""

    period_ms: int
    received: int = 0
    first: float = 0.0
    last: float = 0.0
    unread: int = 0
    overdue: int = 0
    """Periods since its last sample, in which other blocks went on."""

    @property
    def lost(self) -> int:
        periods = round((self.last - self.first) * 1000 / self.period_ms)
        skipped = max(0, periods + 1 - self.received) if self.received else 0
        return skipped + self.unread + self.overdue

    @property
    def rate(self) -> float:
        """Samples received in a second."""
        return (self.received - 1) / (self.last - self.first) if self.received > 1 else 0.0


class LogStream:
    """Iterate for every sample, or look at `latest` for each variable's newest value."""

    def __init__(self, connection: Connection, blocks: Mapping[int, Block], clock: Clock) -> None:
        self.blocks = list(blocks.values())
        self.tallies = {block.name: Tally(block.period_ms) for block in self.blocks}
        self.latest: dict[str, float] = {}
        self._connection, self._by_id, self._clock = connection, blocks, clock
        self._layouts = {
            number: struct.Struct("<" + "".join(entry.code for entry in block.variables.values()))
            for number, block in blocks.items()
        }
        self._arrivals: dict[str, float] = {}
        self._leads: deque[float] = deque(maxlen=12)
        self._echo = connection.sent_after
        self.lead = -math.inf
        """Of the host's clock over the vehicle's, in seconds. Unknown until an echo has come."""
        self._stamp: int | None = None
        self._backlog: deque[Sample] = deque()
        self._error: CfuwbError | None = None
        self._arrived, self._closed = threading.Event(), threading.Event()
        self._guard = threading.Thread(target=self._revive, name="revive log", daemon=True)
        self._stop_listening = connection.listen(_DATA, self._receive)

    def __enter__(self) -> "LogStream":
        try:
            self._start()
        except BaseException:
            self.__exit__()
            raise
        self._guard.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._stop_listening()
        with suppress(LinkError):
            self._delete(list(self._by_id), patience=0.5)

    def __iter__(self) -> Iterator[Sample]:
        while not self._closed.is_set():
            yield from self.read(_TICK)

    def read(self, timeout: float = 0.0) -> list[Sample]:
        """The samples since the last call, waiting up to `timeout` for one. Once all have been
        handed over, a lost link is an error."""
        self._arrived.clear()
        if timeout and not self._backlog:
            self._arrived.wait(timeout)
        if not self._backlog:
            self._connection.check()
            if self._error:
                raise self._error
        self._count_overdue()
        return [self._backlog.popleft() for _ in range(len(self._backlog))]

    @property
    def is_timed(self) -> bool:
        return bool(self._leads)

    def silence(self, block: str) -> float:
        """Seconds since that block's last sample came; infinite before the first."""
        return now() - self._arrivals.get(block, -math.inf)

    def age(self, block: str) -> float:
        """Seconds since that sample was taken, which counts its wait in the firmware's queue."""
        taken = self.tallies[block].last + self.lead
        return max(self.silence(block), now() - taken if self._leads else 0.0)

    def wait_for_all(self) -> dict[str, float]:
        """`latest`, once every block has sent a sample."""
        deadline = time.monotonic() + PATIENCE + 3e-3 * max(b.period_ms for b in self.blocks)
        while len(self._arrivals) < len(self.blocks):
            self._connection.check()
            if time.monotonic() > deadline:
                raise self._no_data()
            time.sleep(0.005)
        return dict(self.latest)

    def _count_overdue(self) -> None:
        """A full link may starve one block for good."""
        if heard := [tally for tally in self.tallies.values() if tally.received]:
            begun, end = min(tally.first for tally in heard), max(tally.last for tally in heard)
            for tally in self.tallies.values():
                late = end - (tally.last if tally.received else begun) - _TICK
                tally.overdue = max(0, int(late * 1000 / tally.period_ms))

    def _receive(self, data: bytes) -> None:
        layout = self._layouts.get(data[0]) if data else None
        if layout is None or len(data) != 4 + layout.size or self._error:
            return
        stamp = int.from_bytes(data[1:4], "little")
        if self._stamp is not None and 1000 < (self._stamp - stamp) % 2**24 < 2**23:
            self._error = LinkError(f"{self._connection.uri} has restarted; check its battery")
            return
        self._stamp = stamp
        block, t = self._by_id[data[0]], self._clock.seconds(stamp)
        tally = self.tallies[block.name]
        if tally.received and t <= tally.last:
            return  # repeated, or overtaken on the way
        if (echo := self._connection.sent_after) != self._echo:
            # This sample was taken after that echo passed, so each gives a least lead.
            self._echo = echo
            self._leads.append(echo - t)
            self.lead = max(self._leads)
        tally.first = tally.first if tally.received else t
        tally.received, tally.last = tally.received + 1, t
        values = dict(zip(block.variables, layout.unpack(data[4:]), strict=True))
        self.latest = self.latest | values
        self._arrivals[block.name] = now()
        if len(self._backlog) < _BACKLOG:
            self._backlog.append(Sample(t, block.name, values))
        else:
            tally.unread += 1
        self._arrived.set()

    def _start(self) -> None:
        for number in self._by_id:
            if not any(self._create(number) for _ in range(8)):
                raise self._no_data()
        starts = (bytes([_START, n, block.period_ms // 10]) for n, block in self._by_id.items())
        # One by one: of blocks that fall due in the same millisecond, the firmware runs only five.
        for data in starts:
            self._check(self._connection.ask(Request(_CONTROL, data, 2, 3)))

    def _create(self, number: int) -> bool:
        """An append cannot be repeated. If one goes unanswered, the block is deleted instead."""
        definition = b"".join(
            struct.pack("<BH", LogTocElement.get_id_from_cstring(entry.type) * 0x11, entry.id)
            for entry in self._by_id[number].variables.values()
        )
        first, *rest = (
            definition[at : at + _DEFINITION_BYTES]
            for at in range(0, len(definition), _DEFINITION_BYTES)
        )
        self._check(self._connection.ask(Request(_CONTROL, bytes([_CREATE, number]) + first, 2, 3)))
        for part in rest:
            append = Request(_CONTROL, bytes([_APPEND, number]) + part, 2, 3)
            try:
                reply = self._connection.ask(append, patience=0.6, resend=PATIENCE)
            except LinkError:
                self._delete([number])
                return False
            self._check(reply)
        return True

    def _delete(self, numbers: list[int], patience: float = PATIENCE) -> None:
        requests = (Request(_CONTROL, bytes([_DELETE, number]), 2) for number in numbers)
        self._connection.ask_all(requests, patience=patience)

    def _check(self, reply: bytes) -> None:
        # EEXIST answers a repeated request whose first reply was lost.
        if reply[2] not in (0, errno.EEXIST):
            raise _RefusedError(
                f"{self._connection.uri} refused log block {self._by_id[reply[1]].name} "
                f"({errno.errorcode.get(reply[2], reply[2])}); log fewer variables"
            )

    def _revive(self) -> None:
        """The firmware drops its blocks in an outage of a second, so they are set up again."""
        allowed = (1.0 + 3e-3 * min(block.period_ms for block in self.blocks)) // _TICK
        seen, idle = self._stamp, 0
        try:
            while not self._closed.wait(_TICK):
                seen, idle = self._stamp, idle + 1 if seen == self._stamp else 0
                if idle == 3 * allowed:
                    raise self._no_data()
                if idle and idle % allowed == 0:
                    self._delete(list(self._by_id))
                    if not self._closed.is_set():
                        with suppress(_RefusedError):  # as when another client resets the log
                            self._start()
        except CfuwbError as error:
            self._error = self._error or error

    def _no_data(self) -> LinkError:
        return LinkError(f"{self._connection.uri} answers, but sends no log data; restart it")
