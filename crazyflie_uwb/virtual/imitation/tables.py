"""The tables of log variables and of parameters, as a client downloads them."""

import struct
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.virtual.crtp import split

_ITEM, _INFO = 2, 3


@dataclass(frozen=True)
class LogVariable:
    name: str
    code: str  # of `struct`
    read: Callable[[], float]


@dataclass(frozen=True)
class Parameter:
    name: str
    code: str
    read: Callable[[], float]
    write: Callable[[float], None] | None = None  # None if it is read-only
    default: float = 0
    persistent: bool = False

    def checked(self, value: float) -> float:
        """The value as it would come over the link."""
        try:
            packed = struct.pack("<" + self.code, int(value) if value % 1 == 0 else value)
        except (struct.error, OverflowError):
            raise CfuwbError(f"{self.name} cannot hold {value}") from None
        held: float = struct.unpack("<" + self.code, packed)[0]
        return held


class Contents:
    """The table of contents of (name, type byte) rows. Clients cache it by its CRC."""

    def __init__(self, rows: Iterable[tuple[str, int]], limits: bytes = b"") -> None:
        self._items = [
            bytes([kind]) + name.replace(".", "\0").encode() + b"\0" for name, kind in rows
        ]
        crc = zlib.crc32(b"".join(self._items))
        self._info = struct.pack("<BHI", _INFO, len(self._items), crc) + limits

    def handle(self, data: bytes) -> bytes | None:
        command, rest = split(data)
        if command == _ITEM:
            (index,) = struct.unpack("<H", rest)
            return data + self._items[index] if index < len(self._items) else data[:1]
        return self._info if command == _INFO else None
