"""A UDP proxy on loopback that loses packets, and keeps what the vehicle was sent."""

import random
import selectors
import socket
import threading
from collections import deque


def loopback_socket():
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    made.bind(("127.0.0.1", 0))
    return made


def uri_of(bound):
    return f"udp://127.0.0.1:{bound.getsockname()[1]}"


def address(datagram):
    """Its CRTP port and channel."""
    return datagram[0] >> 4, datagram[0] & 3


class Proxy:
    """`change(datagram, upward)` returns the datagrams to pass on in its place."""

    def __init__(self, uri, loss=0.0, change=lambda datagram, upward: [datagram]):
        self.loss, self.change = loss, change
        self.up, self.lost = deque(maxlen=100_000), []
        self._vehicle = ("127.0.0.1", int(uri.rpartition(":")[2]))
        self._front, self._backs = loopback_socket(), {}
        self.uri = uri_of(self._front)
        self._random = random.Random(0)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._front, selectors.EVENT_READ)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._thread.join()
        for opened in (self._selector, self._front, *self._backs.values()):
            opened.close()

    def _run(self):
        while not self._closed.is_set():
            for key, _ in self._selector.select(0.02):
                datagram, sender = key.fileobj.recvfrom(256)
                if key.fileobj is self._front:
                    self.up.append(datagram)
                    self._pass(datagram, True, self._back(sender), self._vehicle)
                else:
                    self._pass(datagram, False, self._front, key.data)

    def _back(self, client):
        if client not in self._backs:
            self._backs[client] = loopback_socket()
            self._selector.register(self._backs[client], selectors.EVENT_READ, client)
        return self._backs[client]

    def _pass(self, datagram, upward, through, to):
        if self._random.random() < self.loss:
            self.lost.append(datagram)
        else:
            for changed in self.change(datagram, upward):
                through.sendto(changed, to)


def dropping(unwanted, times=1):
    """A `change` that drops the first few datagrams for which `unwanted` is true."""

    def change(datagram, upward):
        if change.dropped < times and unwanted(datagram, upward):
            change.dropped += 1
            return []
        return [datagram]

    change.dropped = 0
    return change
