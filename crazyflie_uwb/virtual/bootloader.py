"""The STM32's bootloader and its flash memory."""

import struct
from itertools import accumulate

from crazyflie_uwb.virtual.faults import Faults

STM32, NRF51 = 0xFF, 0xFE
PAGE, BUFFER_PAGES, FLASH_PAGES, FIRST_PAGE = 1024, 10, 1024, 16
_SECTORS = ((4, 16), (1, 64), (7, 128))  # how many, of how many pages
_SIZES = [pages for count, pages in _SECTORS for _ in range(count)]
_SECTOR_AT = dict(zip(accumulate(_SIZES, initial=0), _SIZES, strict=False))
_INFO, _MAPPING, _LOAD, _READ_BUFFER, _WRITE, _STATUS, _READ = 16, 18, 20, 21, 24, 25, 28
_PROTOCOL = 0x10
_CHUNK = 25


class Bootloader:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._flash = bytearray(b"\xff" * FLASH_PAGES * PAGE)
        self._buffer = bytearray(BUFFER_PAGES * PAGE)
        self._chunks = 0
        self._status = b"\1\0"

    @property
    def image(self) -> bytes:
        return bytes(self._flash[FIRST_PAGE * PAGE :])

    @image.setter
    def image(self, content: bytes) -> None:
        room = (FLASH_PAGES - FIRST_PAGE) * PAGE
        self._flash[FIRST_PAGE * PAGE :] = content.ljust(room, b"\xff")

    def handle(self, data: bytes) -> bytes | None:
        target, command = struct.unpack_from("BB", data)
        if target == NRF51 and command == _INFO:
            return data[:2] + struct.pack("<4H12xB", PAGE, 1, 232, 108, _PROTOCOL)
        answer = self._answer(command, data[2:]) if target == STM32 else None
        return None if answer is None else data[:2] + answer

    def _answer(self, command: int, data: bytes) -> bytes | None:
        if command == _INFO:
            return struct.pack("<4H12xB", PAGE, BUFFER_PAGES, FLASH_PAGES, FIRST_PAGE, _PROTOCOL)
        if command == _MAPPING:
            return bytes(number for sector in _SECTORS for number in sector)
        if command == _WRITE:
            self._status = b"\1\0" if self._program(*struct.unpack("<3H", data)) else b"\0\1"
        if command in (_WRITE, _STATUS):
            return self._status
        page, offset = struct.unpack_from("<2H", data)
        start = page * PAGE + offset
        if command == _LOAD:
            self._load(start, data[4:])
        elif command in (_READ, _READ_BUFFER):
            memory = self._flash if command == _READ else self._buffer
            return data[:4] + memory[start : start + _CHUNK]
        return None

    def _load(self, start: int, chunk: bytes) -> None:
        if self._chunks not in self._faults.lost_flash_chunks:
            chunk = chunk[: max(len(self._buffer) - start, 0)]
            self._buffer[start : start + len(chunk)] = chunk
        self._chunks += 1

    def _program(self, source: int, first: int, count: int) -> bool:
        """Writing a sector's first page erases the sector. Otherwise bits can only be cleared."""
        if first < FIRST_PAGE or first + count > FLASH_PAGES or source + count > BUFFER_PAGES:
            return False
        for page in range(first, first + count):
            start, taken = page * PAGE, (source + page - first) * PAGE
            erased = _SECTOR_AT.get(page, 0) * PAGE
            self._flash[start : start + erased] = b"\xff" * erased
            old, new = self._flash[start : start + PAGE], self._buffer[taken : taken + PAGE]
            self._flash[start : start + PAGE] = bytes(a & b for a, b in zip(old, new, strict=True))
            if page - FIRST_PAGE == self._faults.bad_flash_page:
                self._flash[start] = new[0] ^ 1
        return True
