"""The time by which a flight is flown, and by which its data is old.

It is the host's, except beside emulated vehicles. Those may run slower than real time, and a
flight must then slow down with them, or it would take all their data for late.
"""

import re
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

LOOPBACK = re.compile(r"udp://(?P<host>127(\.\d{1,3}){3}|localhost):(?P<port>\d+)/?")
_REQUEST, _REPLY = b"cfuwb virtual world's own time 1\r\n", struct.Struct("<4sd")
_POLL = 0.005  # s
_LEAD = 0.01  # s that it runs on between two answers
_GONE = 2.0  # s without an answer, after which it runs on regardless, so that waits end

_source: Callable[[], float] | None = None


def now() -> float:
    """Seconds from some moment, which never run back."""
    return (_source or time.monotonic)()


def sleep(seconds: float) -> None:
    end = now() + seconds
    while (left := end - now()) > 0:
        time.sleep(max(left, 0.001))


class _WorldTime:
    def __init__(self) -> None:
        self._heard: tuple[float, float] | None = None  # our time, and the host's then
        self._offset = self._latest = 0.0
        self._lock = threading.Lock()

    def hear(self, world_time: float) -> None:
        host = time.monotonic()
        if self._heard is None:
            self._offset = host - world_time
        self._heard = world_time + self._offset, host

    def now(self) -> float:
        with self._lock:
            host = time.monotonic()
            ours, then = self._heard or (host, host)
            passed = min(host - then, _LEAD) + max(host - then - _GONE, 0)
            self._latest = max(self._latest, ours + passed)
            return self._latest

    def listen(self, udp: socket.socket, stopped: threading.Event) -> None:
        """Only an emulated vehicle answers, so it gives up on any other."""
        give_up = time.monotonic() + _GONE
        while not stopped.wait(_POLL) and (self._heard or time.monotonic() < give_up):
            with suppress(OSError, struct.error):
                udp.send(_REQUEST)
                tag, world_time = _REPLY.unpack(udp.recv(2 * _REPLY.size))
                if tag == b"TIME":
                    self.hear(world_time)


@contextmanager
def following(uri: str) -> Iterator[None]:
    """Meanwhile `now` keeps pace with that vehicle's world, if it is an emulated one."""
    global _source
    parts = LOOPBACK.fullmatch(uri)
    if not parts or not 0 < int(parts["port"]) < 65536:
        yield
        return
    world, stopped = _WorldTime(), threading.Event()
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.settimeout(_GONE / 4)
        with suppress(OSError):  # whoever connects to the vehicle says what is wrong
            udp.connect((parts["host"], int(parts["port"])))
        threading.Thread(
            target=world.listen, args=(udp, stopped), name="clock", daemon=True
        ).start()
        _source = world.now
        try:
            yield
        finally:
            _source = None
            stopped.set()
