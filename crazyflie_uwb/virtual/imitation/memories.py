"""The memory port."""

import struct
from collections.abc import Sequence

from crazyflie_uwb.virtual.crtp import EIO, MOST_DATA, split

_COUNT, _INFO = 1, 2


class Memory:
    """Read-only, unless a subclass says otherwise."""

    kind: int

    def __init__(self, size: int = 0) -> None:
        self.content = bytearray(size)

    @property
    def size(self) -> int:
        return len(self.content)

    def read(self, address: int, length: int) -> bytes | None:
        if address + length > self.size:
            return None
        return bytes(self.content[address : address + length])

    def write(self, address: int, data: bytes) -> bool:
        return False


class WritableMemory(Memory):
    def write(self, address: int, data: bytes) -> bool:
        if fits := address + len(data) <= self.size:
            self.content[address : address + len(data)] = data
        return fits


class Eeprom(WritableMemory):
    """Its configuration block has the factory's values. Writing them changes no radio."""

    kind = 0x00

    def __init__(self) -> None:
        super().__init__(0x1FFF)
        block = b"0xBC" + struct.pack("<3B2f", 1, 80, 2, 0, 0) + b"\xe7" * 5
        self.content[: len(block) + 1] = block + bytes([sum(block) % 256])


class DeckMemories(Memory):
    """The list of decks with a memory of their own: its version, and no deck."""

    kind = 0x19

    def __init__(self) -> None:
        super().__init__(0x1000)
        self.content[0] = 3


def handle_memory(memories: Sequence[Memory], channel: int, data: bytes) -> bytes | None:
    number, rest = split(data)
    if channel == 0:
        return _describe(memories, number, rest)
    if channel == 3 or number >= len(memories):
        return None
    if channel == 2:
        written = memories[number].write(struct.unpack_from("<I", rest)[0], rest[4:])
        return data[:5] + bytes([0 if written else EIO])
    address, length = struct.unpack("<IB", rest)
    content = memories[number].read(address, length) if 6 + length <= MOST_DATA else None
    return data[:5] + (bytes([EIO]) if content is None else b"\0" + content)


def _describe(memories: Sequence[Memory], command: int, rest: bytes) -> bytes | None:
    if command == _COUNT:
        return bytes([command, len(memories)])
    number, _ = split(rest)
    if command != _INFO or number >= len(memories):
        return None
    return struct.pack("<BBBI8x", command, number, memories[number].kind, memories[number].size)
