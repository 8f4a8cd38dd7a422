"""Emulated boards, and the fleet that runs them in one room (csrc/host/board/)."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.airframe import Body, Triple
from crazyflie_uwb.core.arrays import pointer
from crazyflie_uwb.errors import CfuwbError


class Platform(NamedTuple):
    """`device` is the firmware's name for it, and `code` what the factory writes into it."""

    number: int
    device: str
    code: str


PLATFORMS = {
    "cf20": Platform(lib.CFUWB_CRAZYFLIE_20, "Crazyflie 2.0", ""),
    "cf21": Platform(lib.CFUWB_CRAZYFLIE_21, "Crazyflie 2.1", "CF21"),
    "cf21bl": Platform(lib.CFUWB_BRUSHLESS, "Crazyflie 2.1 Brushless", "C21B"),
}
FLASH_START, CCM_START, SYSTEM_START, SRAM_START = (
    0x0800_0000,
    0x1000_0000,
    0x1FFF_7000,
    0x2000_0000,
)
FIRMWARE_START = FLASH_START + 0x4000  # after the bootloader
DECK_MEMORY: int = lib.CFUWB_DECK_MEMORY
MOST_BOARDS: int = lib.CFUWB_MOST_BOARDS
CARD_BLOCK = 512
_QUEUE: int = lib.CFUWB_QUEUED_PACKETS
_COUNTS_WRAP = 2**32

Memory = NDArray[np.uint8]


class Cause(IntEnum):
    NONE = lib.CFUWB_STOP_NONE
    OFF = lib.CFUWB_STOP_OFF
    RESET = lib.CFUWB_STOP_RESET
    WATCHDOG = lib.CFUWB_STOP_WATCHDOG
    NOT_EMULATED = lib.CFUWB_STOP_NOT_EMULATED
    BAD_DMA = lib.CFUWB_STOP_BAD_DMA
    BAD_READ = lib.CFUWB_STOP_BAD_READ
    BAD_WRITE = lib.CFUWB_STOP_BAD_WRITE
    BAD_JUMP = lib.CFUWB_STOP_BAD_JUMP
    BAD_INSTRUCTION = lib.CFUWB_STOP_BAD_INSTRUCTION
    BAD_STACK = lib.CFUWB_STOP_BAD_STACK
    BAD_RETURN = lib.CFUWB_STOP_BAD_RETURN


class Stop(NamedTuple):
    """`address` was read, written or jumped to by the code at `pc`."""

    cause: Cause
    address: int
    pc: int


class Board:
    """The memories of one board, and `port`, its cfuwb_board_port_t."""

    def __init__(self, platform: str, card: Memory) -> None:
        self.flash = np.full(lib.CFUWB_FLASH_SIZE, 0xFF, np.uint8)
        self.system = np.full(lib.CFUWB_SYSTEM_SIZE, 0xFF, np.uint8)
        self.eeprom = np.full(lib.CFUWB_EEPROM_SIZE, 0xFF, np.uint8)
        self.sram = np.zeros(lib.CFUWB_SRAM_SIZE, np.uint8)
        self.ccm = np.zeros(lib.CFUWB_CCM_SIZE, np.uint8)
        self.platform, self.card = platform, card
        self._regions = {
            SRAM_START: self.sram,
            CCM_START: self.ccm,
            FLASH_START: self.flash,
            SYSTEM_START: self.system,
        }
        names = "flash", "sram", "ccm", "system"
        self.port = ffi.new(
            "cfuwb_board_port_t *",
            {
                "platform": PLATFORMS[platform].number,
                "memories": {name: pointer("uint8_t", getattr(self, name)) for name in names},
                "eeprom": pointer("uint8_t", self.eeprom),
                "card": pointer("uint8_t", card),
                "card_blocks": len(card) // CARD_BLOCK,
            },
        )
        self.nrf51, self.deck = self.port.nrf51, self.port.deck
        self._up, self._down = self.nrf51.up, self.nrf51.down
        self._messages_taken = 0
        self.range_errors = np.frombuffer(ffi.buffer(self.deck.errors), np.float32)

    @property
    def stop(self) -> Stop | None:
        """None while it runs."""
        stop = self.port.stop
        return Stop(Cause(stop.cause), stop.address, self.port.pc) if stop.cause else None

    def read(self, address: int, size: int) -> bytes:
        """Fewer bytes, or none, where the memory ends."""
        for start, memory in self._regions.items():
            if 0 <= address - start < len(memory):
                return memory[address - start :][:size].tobytes()
        return b""

    def word(self, address: int) -> int:
        """0 where there is no memory."""
        return int.from_bytes(self.read(address, 4), "little")

    def write(self, address: int, data: bytes) -> bool:
        """False, with nothing written, unless all of it lies in one RAM."""
        for start, memory in (SRAM_START, self.sram), (CCM_START, self.ccm):
            if 0 <= address - start <= len(memory) - len(data):
                memory[address - start :][: len(data)] = np.frombuffer(data, np.uint8)
                return True
        return False

    def fit_decks(self, memories: Sequence[bytes]) -> None:
        self.nrf51.decks = [list(memory) for memory in memories]
        self.nrf51.deck_count = len(memories)

    def send(self, packet: bytes) -> None:
        """CRTP, for the firmware. It is lost if too many wait."""
        queue = self._up
        if (queue.put - queue.taken) % _COUNTS_WRAP < _QUEUE:
            queue.packets[queue.put % _QUEUE] = [len(packet), packet]
            queue.put = (queue.put + 1) % _COUNTS_WRAP

    def take_messages(self) -> list[tuple[int, bytes]]:
        """The deck's short packets that have reached a node since the last call, with its id."""
        deck, kept = self.deck, lib.CFUWB_MESSAGES_KEPT
        new = range(self._messages_taken, deck.message_count)[-kept:]
        self._messages_taken = deck.message_count
        messages = (deck.messages[number % kept] for number in new)
        return [(each.node, bytes(ffi.buffer(each.bytes, each.size))) for each in messages]

    def receive(self) -> list[bytes]:
        """What the firmware has sent since the last call."""
        queue, packets = self._down, []
        while queue.taken != queue.put:
            packet = queue.packets[queue.taken % _QUEUE]
            packets.append(bytes(ffi.buffer(packet.bytes, packet.size)))
            queue.taken = (queue.taken + 1) % _COUNTS_WRAP
        return packets


class Fleet:
    """`unicorn` gives the address of a function of Unicorn's. The first `fixed` of the `nodes`
    stand. The others ride on the vehicles, from the second on."""

    def __init__(
        self,
        unicorn: Callable[[str], int],
        vehicles: Sequence[tuple[Board, Body]],
        fixed: int,
        nodes: int,
        reach: float,
        seed: int,
        threads: int,
    ) -> None:
        functions = ffi.typeof("cfuwb_unicorn_t").fields
        self._unicorn = ffi.new(
            "cfuwb_unicorn_t *", [ffi.cast(field.type, unicorn(name)) for name, field in functions]
        )
        self._vehicles = vehicles
        self._nodes = ffi.new("cfuwb_node_port_t[]", nodes)
        numbers = [-1, *range(fixed, fixed + len(vehicles) - 1)]
        members = [
            [board.port, body.body, body.imu, body.flow_deck.native, number]
            for (board, body), number in zip(vehicles, numbers, strict=True)
        ]
        native = lib.cfuwb_fleet_new(
            self._unicorn,
            members,
            len(members),
            self._nodes,
            nodes,
            reach,
            seed,
            min(threads, len(members)),
        )
        if not native:
            raise CfuwbError(
                f"an image runs in {MOST_BOARDS} vehicles at most, not in {len(members)}"
            )
        # The boards' emulators are closed while what they point to is still there.
        kept: Any = self._unicorn, vehicles
        self._native = ffi.gc(native, lambda fleet, _=kept: lib.cfuwb_fleet_free(fleet))

    def start(self, member: int) -> None:
        if not lib.cfuwb_fleet_start(self._native, member):
            raise CfuwbError("Unicorn cannot emulate the board; it needs version 2.1.4 or later")

    def switch_off(self, member: int) -> None:
        lib.cfuwb_fleet_switch_off(self._native, member)

    def registers(self, member: int) -> list[int]:
        """Numbered as in csrc/host/board/debug_port.h."""
        numbers = range(lib.CFUWB_REGISTERS)
        return [lib.cfuwb_fleet_register(self._native, member, number) for number in numbers]

    def set_register(self, member: int, number: int, value: int) -> None:
        if not 0 <= number < lib.CFUWB_REGISTERS:
            raise IndexError(number)
        lib.cfuwb_fleet_set_register(self._native, member, number, value)

    def advance(self, loco_mode: int, milliseconds: int) -> None:
        lib.cfuwb_fleet_advance(self._native, loco_mode, milliseconds)

    def place_node(self, id: int, position: Triple, told: Triple) -> None:
        self._nodes[id].position, self._nodes[id].told = position, told
