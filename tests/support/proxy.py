"""A UDP proxy on loopback that loses packets, and keeps what the vehicle was sent."""

import random
import socket
import threading
from collections import deque
from contextlib import suppress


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
        self._closed = threading.Event()
        self._threads = []

    def __enter__(self):
        self._serve(self._front, self._pass_up)
        return self

    def __exit__(self, *_):
        self._closed.set()
        for thread in self._threads:
            thread.join()
        for opened in (self._front, *self._backs.values()):
            opened.close()

    def _serve(self, udp, take):
        def run():
            udp.settimeout(0.05)
            while not self._closed.is_set():
                with suppress(TimeoutError):
                    take(*udp.recvfrom(256))

        self._threads.append(threading.Thread(target=run, daemon=True))
        self._threads[-1].start()

    def _pass_up(self, datagram, client):
        self.up.append(datagram)
        if client not in self._backs:
            back = self._backs[client] = loopback_socket()
            self._serve(back, lambda reply, _: self._pass(reply, False, self._front, client))
        self._pass(datagram, True, self._backs[client], self._vehicle)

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
