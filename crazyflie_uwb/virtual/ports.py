"""A UDP port on loopback for each vehicle of a room."""

import math
import selectors
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Protocol

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.virtual.crtp import Client
from crazyflie_uwb.virtual.device import Device

HOST = "127.0.0.1"
MOST_IN_ONE_READ = 1000  # datagrams, so that a flood cannot stop the physics


class _Room(Protocol):
    now: int

    @property
    def devices(self) -> Sequence[Device]: ...

    @property
    def next_step(self) -> int: ...

    def step(self, until: int) -> None: ...


class Ports:
    """Times are the world's ms. Each of the `observers` is called after each `step`."""

    def __init__(self, room: _Room, lock: threading.RLock) -> None:
        self.observers: list[Callable[[], None]] = []
        self._room, self._lock, self._devices = room, lock, list(room.devices)
        self._sockets: dict[Device, socket.socket] = {}
        self._addressed: dict[Device, None] = {}  # no other has a client to speak to

    @contextmanager
    def open(self, first: int) -> Iterator[list[str]]:
        """On the ports from `first` on, or on free ones if it is 0. Yields the URIs."""
        with ExitStack() as stack:
            self._selector = stack.enter_context(selectors.DefaultSelector())
            stack.callback(self._sockets.clear)
            for index, device in enumerate(self._devices):
                udp = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                _bind(udp, first and first + index)
                self._selector.register(udp, selectors.EVENT_READ, device)
                self._sockets[device] = udp
            yield [f"udp://{HOST}:{udp.getsockname()[1]}" for udp in self._sockets.values()]

    @property
    def are_open(self) -> bool:
        return bool(self._sockets)

    @property
    def now(self) -> int:
        return self._room.now

    @property
    def next_event(self) -> int:
        return math.ceil(min([self._room.next_step, *(d.next_event for d in self._addressed)]))

    def step(self, until: float) -> None:
        with self._lock:
            self._room.step(max(round(min(self.next_event, until)), self._room.now + 1))
            for observe in self.observers:
                observe()

    def await_datagram(self, seconds: float) -> None:
        self._selector.select(seconds)

    def serve(self) -> None:
        with self._lock:
            for key, _ in self._selector.select(0):
                self._read(key.data)
            for device in self._addressed:
                for datagram, client in device.exchange():
                    self._send(device, datagram, client)

    def _read(self, device: Device) -> None:
        self._addressed[device] = None
        with suppress(OSError):  # nothing more to read, or word that a client has gone
            for _ in range(MOST_IN_ONE_READ):
                datagram, client = self._sockets[device].recvfrom(64)
                if answer := device.receive(datagram, client):
                    self._send(device, answer, client)

    def _send(self, device: Device, datagram: bytes, client: Client) -> None:
        with suppress(OSError):
            self._sockets[device].sendto(datagram, client)


def _bind(udp: socket.socket, port: int) -> None:
    udp.setblocking(False)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**21)
    try:
        udp.bind((HOST, port))
    except OSError as error:
        raise CfuwbError(
            f"cannot listen on {HOST}:{port}: {error.strerror}; choose another port, or 0 for any"
        ) from None
