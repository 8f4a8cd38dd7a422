"""Reads a vehicle's memories. cflib has no class for the uSD card, and lists sizes only once."""

import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from cflib.crtp.crtpstack import CRTPPort

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.link.connection import Connection
from crazyflie_uwb.link.request import Request

LOCO_ANCHORS, USD_FILE = 0x13, 0x16
_INFO, _READ = (CRTPPort.MEM, 0), (CRTPPort.MEM, 1)
_GET_COUNT, _GET_INFO = 1, 2
_CHUNK = 24


@dataclass(frozen=True)
class Memory:
    connection: Connection
    id: int
    size: int

    def read(
        self, address: int, length: int, advance: Callable[[int], None] = lambda _: None
    ) -> bytes:
        """`advance` hears how many bytes have just come."""
        data, end = bytearray(), address + length

        def keep(reply: bytes) -> None:
            chunk = self._payload(reply, min(_CHUNK, length - len(data)))
            data.extend(chunk)
            advance(len(chunk))

        requests = (self._request(at, min(_CHUNK, end - at)) for at in range(address, end, _CHUNK))
        self.connection.ask_all(requests, keep)
        return bytes(data)

    def read_each(self, addresses: Iterable[int], length: int) -> list[bytes]:
        replies = self.connection.ask_all(self._request(at, length) for at in addresses)
        return [self._payload(reply, length) for reply in replies]

    def _request(self, address: int, length: int) -> Request:
        return Request(_READ, struct.pack("<BIB", self.id, address, length), echoed=5, least=6)

    def _payload(self, reply: bytes, length: int) -> bytes:
        if reply[5] or len(reply) < 6 + length:
            address = int.from_bytes(reply[1:5], "little")
            raise CfuwbError(
                f"{self.connection.uri} could not read its memory {self.id} at byte {address}; "
                "check that its decks and card are seated, and restart it"
            )
        return reply[6 : 6 + length]


def find_memory(connection: Connection, kind: int) -> Memory | None:
    """The first memory of that type, with its size as of now."""
    count = connection.ask(Request(_INFO, bytes([_GET_COUNT]), 1, 2))[1]
    requests = (Request(_INFO, bytes([_GET_INFO, number]), 2) for number in range(count))
    for reply in connection.ask_all(requests):
        if len(reply) >= 7 and reply[2] == kind:
            return Memory(connection, reply[1], int.from_bytes(reply[3:7], "little"))
    return None
