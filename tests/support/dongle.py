"""A Crazyradio for cflib's real radio driver, wired to a virtual vehicle on loopback."""

import socket
import time
from contextlib import suppress
from types import SimpleNamespace

from cflib.crtp import radiodriver
from cflib.drivers.crazyradio import Crazyradio

URI = "radio://0/80/2M/E7E7E7E7E7"
_SAFE_LINK = b"\xff\x05\x01"


def plug_in(monkeypatch, uri):
    """Returns the dongle. While it is not `in_reach`, nothing is acknowledged."""
    dongle = Dongle(uri)

    class Found(Crazyradio):
        def __new__(cls, **_):
            return dongle

    monkeypatch.setattr(radiodriver, "Crazyradio", Found)
    monkeypatch.setattr(radiodriver.RadioManager, "_radios", [])
    monkeypatch.setattr(radiodriver.crazyradio, "get_serials", lambda: ("0123456789",))
    return dongle


class Dongle:
    version = 0.53

    def __init__(self, uri):
        self.in_reach = True
        self._vehicle, self._udp = ("127.0.0.1", int(uri.rpartition(":")[2])), None

    def __getattr__(self, name):
        """Channel, address, rate and retries make no difference."""
        return lambda *_: None

    def close(self):
        if self._udp:
            self._udp.close()
        self._udp = None

    def send_packet(self, data):
        time.sleep(0.001)
        data, reply = bytes(data), b"\xf3"
        if not self._udp:
            self._udp = socket.socket(type=socket.SOCK_DGRAM)
            self._udp.setblocking(False)
        if data == _SAFE_LINK:
            reply = data
        elif self.in_reach:
            if len(data) > 1 or data[0] & 0xF3 != 0xF3:
                self._udp.sendto(data, self._vehicle)
            with suppress(OSError):
                reply = self._udp.recv(64)
        return SimpleNamespace(ack=self.in_reach, data=reply, retry=0, powerDet=False)
