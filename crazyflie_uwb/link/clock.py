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
from contextlib import closing, contextmanager, suppress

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


class VehicleTime:
    """The host's time until `follow`, and then that of the vehicle's world, if it is emulated."""

    def __init__(self, uri: str) -> None:
        parts = LOOPBACK.fullmatch(uri)
        self._unasked = parts if parts and 0 < int(parts["port"]) < 65536 else None
        self._stopped = threading.Event()
        self._heard: tuple[float, float] | None = None  # our time, and the host's then
        self._offset = self._latest = 0.0
        self._lock = threading.Lock()

    def _hear(self, world_time: float) -> None:
        host = time.monotonic()
        if self._heard is None:
            self._offset = host - world_time
        self._heard = world_time + self._offset, host

    def now(self) -> float:
        host = time.monotonic()
        with self._lock:
            ours, then = self._heard or (host, host)
            passed = min(host - then, _LEAD) + max(host - then - _GONE, 0)
            self._latest = max(self._latest, ours + passed)
            return self._latest

    def follow(self) -> None:
        with self._lock:
            parts, self._unasked = self._unasked, None
        if parts:
            address = parts["host"], int(parts["port"])
            threading.Thread(target=self._listen, args=[address], name="clock", daemon=True).start()

    def close(self) -> None:
        self._stopped.set()

    def _listen(self, address: tuple[str, int]) -> None:
        """Only an emulated vehicle answers, so it gives up on any other."""
        give_up = time.monotonic() + _GONE
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.settimeout(_GONE / 4)
            with suppress(OSError):  # whoever connects to the vehicle says what is wrong
                udp.connect(address)
            while not self._stopped.wait(_POLL) and (self._heard or time.monotonic() < give_up):
                with suppress(OSError, struct.error):
                    udp.send(_REQUEST)
                    tag, world_time = _REPLY.unpack(udp.recv(2 * _REPLY.size))
                    if tag == b"TIME":
                        self._hear(world_time)


@contextmanager
def following(uri: str) -> Iterator[None]:
    """Meanwhile `now` keeps pace with that vehicle's world, if it is an emulated one."""
    global _source
    with closing(VehicleTime(uri)) as vehicle:
        vehicle.follow()
        _source = vehicle.now
        try:
            yield
        finally:
            _source = None
