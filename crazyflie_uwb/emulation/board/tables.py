"""An image's log variables and parameters, found in its flash with no symbols.

Each table is a row of groups. A group starts with an entry that names it, and ends with one whose
name is `stop_` and the group's. An entry has a type, and the addresses of its name and its value.
"""

import re
import struct
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from crazyflie_uwb.core.fleet import FLASH_START, Board

_GROUP, _START, _LOG_BY_FUNCTION, _READ_ONLY = 0x80, 0x01, 0x40, 0x40
_LOG_CODES = dict(enumerate("BHIbhife", 1))
_PARAMETER_CODES = {0: "b", 1: "h", 2: "i", 3: "q", 6: "f", 8: "B", 9: "H", 10: "I", 11: "Q"}
_LOG_ENTRY, _PARAMETER_ENTRY = 12, 20  # bytes
_GROUP_START = re.compile(rb"(?=\x81\0\0\0...\x08\0\0\0\0)", re.DOTALL)
_NAME = re.compile(rb"[!-~]{1,40}(?=\0)")
STORE, _STORED_PARAMETER = 1024, b"prm/"  # the store starts with a byte for its version


class Variable(NamedTuple):
    """`code` is the letter for `struct`. `address` is None if a function computes the value."""

    id: int
    code: str
    address: int | None
    read_only: bool = True
    function: int | None = None  # the address of what describes that function

    def read(self, board: Board) -> float | None:
        layout = struct.Struct("<" + self.code)
        data = b"" if self.address is None else board.read(self.address, layout.size)
        return layout.unpack(data)[0] if len(data) == layout.size else None

    def events(self, board: Board) -> int | None:
        """Of a rate such as `estimator.rtRej`: the count behind it, which follows its function."""
        if self.function is None:
            return None
        return int.from_bytes(board.read(self.function + 8, 4), "little")


class Tables(NamedTuple):
    """Of two entries with one name the later counts, as in cflib."""

    log: dict[str, Variable]
    parameters: dict[str, Variable]


def read_tables(board: Board) -> Tables:
    return _tables_in(board.flash.tobytes())


@lru_cache(maxsize=2)  # as a swarm's boards hold one image
def _tables_in(flash: bytes) -> Tables:
    log = {
        name: Variable(id, _LOG_CODES[kind & 0xF], None, function=address)
        if kind & _LOG_BY_FUNCTION
        else Variable(id, _LOG_CODES[kind & 0xF], address)
        for id, (name, kind, address) in enumerate(_entries(flash, _LOG_ENTRY))
        if kind & 0xF in _LOG_CODES
    }
    parameters = {
        name: Variable(id, _PARAMETER_CODES[kind & 0xF], address, bool(kind & _READ_ONLY))
        for id, (name, kind, address) in enumerate(_entries(flash, _PARAMETER_ENTRY))
        if kind & 0xF in _PARAMETER_CODES
    }
    return Tables(log, parameters)


def _entry(flash: bytes, offset: int) -> tuple[int, str, int] | None:
    kind, pointer, address = struct.unpack("<B3x2I", flash[offset : offset + 12].ljust(12, b"\0"))
    name = _NAME.match(flash, pointer - FLASH_START) if pointer >= FLASH_START else None
    return (kind, name[0].decode(), address) if name else None


def _entries(flash: bytes, size: int) -> Iterator[tuple[str, int, int]]:
    for start in _GROUP_START.finditer(flash):
        if not (group := _entry(flash, offset := start.start())):
            continue
        members = []
        while (entry := _entry(flash, offset := offset + size)) and not entry[0] & _GROUP:
            members.append((f"{group[1]}.{entry[1]}", entry[0], entry[2]))
        if entry and entry[1] == f"stop_{group[1]}" and not entry[0] & _START:
            yield from members


def stored_parameters(board: Board, parameters: Mapping[str, Variable]) -> dict[str, float]:
    """Each item in the EEPROM has its whole length, its key's length, the key and the value."""
    rest, stored = board.eeprom[STORE + 1 :].tobytes(), {}
    while len(rest) >= 3 <= (length := int.from_bytes(rest[:2], "little")) <= len(rest):
        key, value = rest[3 : 3 + rest[2]], rest[3 + rest[2] : length]
        name = key.removeprefix(_STORED_PARAMETER).decode("latin-1")
        if name in parameters and len(value) == struct.calcsize(
            code := "<" + parameters[name].code
        ):
            stored[name] = struct.unpack(code, value)[0]
        rest = rest[length:]
    return stored
