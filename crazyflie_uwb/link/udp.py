"""A driver for udp://, as cflib asks for one. cflib's own passes each packet through a thread."""

import socket
import time
from collections.abc import Callable
from typing import Any

from cflib.crtp.crtpstack import CRTPPacket

_AFTER_AN_ERROR = 0.01  # s, since the caller may well ask again at once


class UdpLink:
    needs_resending = False

    def open(self, uri: str, on_error: Callable[[str], None] | None = None) -> None:
        host, _, port = uri.removeprefix("udp://").rstrip("/").partition(":")
        self._udp, self._on_error = socket.socket(type=socket.SOCK_DGRAM), on_error
        try:
            self._udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**21)
            self._udp.connect((host, int(port)))
        except BaseException:
            self._udp.close()
            raise

    def send_packet(self, packet: Any) -> None:
        try:
            self._udp.send(bytes([packet.header, *packet.data]))
        except OSError as error:
            self._report(error)

    def receive_packet(self, wait: float = 0) -> Any:
        """None after `wait` seconds. It waits for ever if that is negative."""
        try:
            if self._udp.gettimeout() != (timeout := None if wait < 0 else wait):
                self._udp.settimeout(timeout)
            datagram = self._udp.recv(1024)
        except (TimeoutError, BlockingIOError):
            return None
        except OSError as error:
            self._report(error)
            time.sleep(_AFTER_AN_ERROR)
            return None
        return CRTPPacket(datagram[0], datagram[1:]) if datagram else None

    def _report(self, error: OSError) -> None:
        if on_error := self._on_error:
            on_error(str(error))

    def close(self) -> None:
        self._on_error = None
        self._udp.close()
