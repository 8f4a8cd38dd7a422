"""The packets of GDB's remote protocol, on a TCP port of this computer alone."""

import os
import re
import select
import socket
from contextlib import suppress

from crazyflie_uwb.errors import CfuwbError

HOST = "127.0.0.1"
LONGEST_PACKET = 0x4000
_PACKET = re.compile(rb"\$([^#]*)#(..)", re.DOTALL)
_INTERRUPT = b"\x03"
_GLANCE = 0.1  # s between looks at whether the link has been closed


class GdbLink:
    """It serves one debugger at a time. Only `close` may be called from another thread."""

    def __init__(self, port: int) -> None:
        if not 0 <= port <= 65535:
            raise CfuwbError(f"the port for GDB must be from 0 to 65535, not {port}")
        try:
            self._listener = socket.create_server((HOST, port), backlog=1)
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise CfuwbError(
                f"cannot listen for GDB on {HOST}:{port}: {cause}; choose another port"
            ) from None
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self._peer: socket.socket | None = None
        self._received = b""

    @property
    def connected(self) -> bool:
        return self._peer is not None

    def accept(self) -> bool:
        """Whether a debugger has just come."""
        try:
            peer, _ = self._listener.accept()
        except OSError:
            return False
        if self._peer:
            peer.close()
            return False
        peer.setblocking(True)
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._peer, self._received = peer, b""
        return True

    def interrupted(self) -> bool:
        """Whether it has sent a Ctrl-C. It does not wait."""
        self._read(0)
        found = _INTERRUPT in self._received
        self._received = self._received.replace(_INTERRUPT, b"")
        return found

    def receive(self) -> str | None:
        """Waits for a packet. None once the debugger has gone."""
        while self._peer:
            if not (packet := _PACKET.search(self._received)):
                self._read(_GLANCE)
                continue
            self._received = self._received[packet.end() :]
            sound = packet[2].lower() == _checksum(packet[1])
            self._write(b"+" if sound else b"-")
            if sound:
                return packet[1].decode("latin-1")
        return None

    def send(self, text: str) -> None:
        data = text.encode("latin-1")
        self._write(b"$" + data + b"#" + _checksum(data))

    def _read(self, patience: float) -> None:
        try:
            if (peer := self._peer) and select.select([peer], [], [], patience)[0]:
                self._received += (data := peer.recv(LONGEST_PACKET))
                if not data or len(self._received) > 4 * LONGEST_PACKET:
                    self.hang_up()
        except (OSError, ValueError):  # the latter if it was closed meanwhile
            self.hang_up()

    def _write(self, data: bytes) -> None:
        try:
            if peer := self._peer:
                peer.sendall(data)
        except OSError:
            self.hang_up()

    def hang_up(self) -> None:
        peer, self._peer = self._peer, None
        if peer:
            with suppress(OSError):
                peer.shutdown(socket.SHUT_RDWR)
            peer.close()

    def close(self) -> None:
        self._listener.close()
        self.hang_up()


def _checksum(data: bytes) -> bytes:
    return b"%02x" % (sum(data) % 256)
