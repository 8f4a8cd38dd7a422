"""Puts a board together as it leaves the factory, and finds the emulator that runs it."""

import ctypes
import struct
import zlib
from collections.abc import Mapping
from importlib.util import find_spec

import numpy as np

from crazyflie_uwb.core.fleet import (
    DECK_MEMORY,
    FIRMWARE_START,
    FLASH_START,
    PLATFORMS,
    Board,
    Memory,
)
from crazyflie_uwb.emulation.board.fat import format_card
from crazyflie_uwb.emulation.board.tables import STORE
from crazyflie_uwb.emulation.board.tasks import current_task_pointer
from crazyflie_uwb.errors import CfuwbError, install_extra, suggest

BOOTLOADER_SIZE = FIRMWARE_START - FLASH_START
# Offsets into the system page.
_DEVICE_TYPE, _CHIP_ID, _FLASH_KILOBYTES = 0x800, 0xA10, 0xA22
_DECK_HEADER, _BITCRAZE, _NAME, _REVISION = 0xEB, 0xBC, 1, 2


def require_emulator() -> None:
    if not find_spec("unicorn"):
        raise CfuwbError(f"a firmware image needs the emulator{install_extra('emulate')}")


def unicorn_function(name: str) -> int:
    from unicorn.unicorn_py3.unicorn import uclib

    if not hasattr(uclib, name):
        raise CfuwbError(f"the board needs Unicorn 2.1.4 or later{install_extra('emulate')}")
    return ctypes.cast(getattr(uclib, name), ctypes.c_void_p).value or 0


def _deck_memory(product: int, name: bytes) -> bytes:
    header = struct.pack("<BIBB", _DECK_HEADER, 0, _BITCRAZE, product)
    fields = bytes([_NAME, len(name), *name, _REVISION, 1, *b"E"])
    parts = header, bytes([0, len(fields)]) + fields
    memory = b"".join(part + bytes([zlib.crc32(part) & 0xFF]) for part in parts)
    return memory.ljust(DECK_MEMORY, b"\xff")


LOCO_DECK, USD_DECK = _deck_memory(0x06, b"bcLoco"), _deck_memory(0x08, b"bcUSD")
FLOW_DECK, Z_RANGER = _deck_memory(0x0F, b"bcFlow2"), _deck_memory(0x0E, b"bcZRanger2")


def _put(memory: Memory, offset: int, data: bytes) -> None:
    memory[offset : offset + len(data)] = np.frombuffer(data, np.uint8)


def new_board(platform: str, serial: int, card_files: Mapping[str, bytes]) -> Board:
    if platform not in PLATFORMS:
        raise CfuwbError(f"there is no platform {platform!r}{suggest(platform, PLATFORMS)}")
    board = Board(platform, format_card(card_files))
    if code := PLATFORMS[platform].code:
        _put(board.system, _DEVICE_TYPE, f"0;{code};R=D\0".encode())
    _put(board.system, _CHIP_ID, struct.pack("<I8s", serial, b"emulated"))
    _put(board.system, _FLASH_KILOBYTES, struct.pack("<H", len(board.flash) // 1024))
    board.eeprom[STORE] = 1  # its version, as on any vehicle that has been switched on before
    return board


def load(board: Board, image: bytes) -> None:
    board.flash[BOOTLOADER_SIZE:] = 0xFF
    _put(board.flash, BOOTLOADER_SIZE, image)
    board.port.debug.current_task = current_task_pointer(board)
