"""What the services of the Crazy Real-Time Protocol share.

A service takes a packet's channel and data, and returns the data of its reply or None. It reads
with `struct`, so a packet of the wrong length raises struct.error before it has any effect.
"""

import math
import struct
from collections.abc import Iterable
from enum import IntEnum

Client = tuple[str, int]

MOST_DATA = 30  # bytes after the header
PROTOCOL_VERSION = 12
NULL = b"\xff"  # what a radio sends when it has nothing to say
# The firmware's error numbers, which need not be this machine's.
ENOENT, EIO, E2BIG, ENOEXEC, ENOMEM, EACCES, EBUSY, EEXIST, EINVAL = 2, 5, 7, 8, 12, 13, 16, 17, 22


class Port(IntEnum):
    CONSOLE = 0
    PARAMETERS = 2
    ATTITUDE_SETPOINT = 3
    MEMORY = 4
    LOG = 5
    LOCALIZATION = 6
    SETPOINT = 7
    HIGH_LEVEL = 8
    SUPERVISOR = 9
    PLATFORM = 13
    LINK = 15


def packet(port: int, channel: int, data: bytes) -> bytes:
    return bytes([port << 4 | channel]) + data


def split(data: bytes) -> tuple[int, bytes]:
    """A leading command byte, and the rest."""
    return struct.unpack_from("B", data)[0], data[1:]


def flyable(values: Iterable[float]) -> bool:
    """False for NaN and for what no flight calls for. The physics is spared those."""
    return all(abs(value) < 1e5 for value in values)


def expand_quaternion(packed: int) -> tuple[float, float, float, float]:
    """w, x, y, z. Two bits name the largest of x, y, z, w; the others have a sign and nine bits."""
    fields = (packed >> shift for shift in (20, 10, 0))
    parts = [(-1 if f & 512 else 1) * (f & 511) / 511 / math.sqrt(2) for f in fields]
    parts.insert(packed >> 30, math.sqrt(max(0.0, 1 - sum(part * part for part in parts))))
    x, y, z, w = parts
    return w, x, y, z
