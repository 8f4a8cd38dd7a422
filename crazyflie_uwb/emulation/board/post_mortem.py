"""Says why a board has stopped, from what its firmware left in RAM."""

import re
import struct

from crazyflie_uwb.core.fleet import Board, Cause, Stop

LAST_LINES = 4
# Bitcraze's record of an assert: its mark, its kind, the file's name and the line.
_ASSERT_RECORD = re.compile(rb"\x1f\x00\x8a\x2f\x01...(.{8})", re.DOTALL)
_PACKET = 32  # bytes of a place in the firmware's queue: a size, a header and the data
_CONSOLE_PACKET = re.compile(rb"([\x01-\x1e])[\x00\x0c]([ -~\r\n]+)")
_HARD_FAULTS = {
    Cause.BAD_READ: "it read {:#010x}, where there is no memory",
    Cause.BAD_WRITE: "it wrote to {:#010x}, where there is no RAM",
    Cause.BAD_JUMP: "it jumped to {:#010x}, outside the flash",
    Cause.BAD_INSTRUCTION: "the instruction at {:#010x} cannot be executed",
    Cause.BAD_STACK: "its stack pointer, {:#010x}, has left the RAM",
    Cause.BAD_RETURN: "a handler returned with {:#010x}, to a frame that is not there",
}
# The parts that other decks and apps use, by the address of their first register.
_PARTS = {
    0x4000_0400: "TIM3",
    0x4000_0C00: "TIM5",
    0x4000_3800: "SPI2",
    0x4000_3C00: "SPI3",
    0x4000_4400: "USART2",
    0x4000_4800: "USART3",
    0x4000_6400: "CAN1",
    0x4001_0000: "TIM1",
    0x4001_3000: "SPI1 without DMA",
    0x4001_4000: "TIM9",
    0x4002_3000: "the CRC unit",
    0x5006_0800: "the random number generator",
}


def explain(board: Board, stop: Stop) -> str:
    """To follow "the firmware"."""
    where = f"at {stop.pc:#010x}"
    if stop.cause is Cause.RESET:
        place = _failed_assert(board)
        return (
            f"failed an assert in {place}, and reset {where}" if place else f"reset itself {where}"
        )
    if stop.cause is Cause.WATCHDOG:
        return f"did not feed its watchdog, which reset it {where}"
    if stop.cause is Cause.NOT_EMULATED:
        part = _PARTS.get(stop.address & ~0x3FF, "a part")
        return f"used {part} ({stop.address:#010x}), which the board does not emulate, {where}"
    if stop.cause is Cause.BAD_DMA:
        return f"sent DMA to {stop.address:#010x}, which it cannot reach, {where}"
    return f"had a hard fault {where}: {_HARD_FAULTS[stop.cause].format(stop.address)}"


def _failed_assert(board: Board) -> str | None:
    for record in _ASSERT_RECORD.finditer(board.sram.tobytes()):
        pointer, line = struct.unpack("<Ii", record[1])
        if name := re.match(rb"[ -~]+(?=\0)", board.read(pointer, 400)):
            return f"{name[0].decode()}:{line}"
    return None


def unsent_console(board: Board) -> str:
    """What waits in the firmware's queue, as all does until the radio is on."""
    ram, longest = board.sram.tobytes(), b""
    for start in range(0, _PACKET, 4):
        run = b""
        for offset in range(start, len(ram), _PACKET):
            packet = _CONSOLE_PACKET.match(ram, offset, offset + _PACKET)
            whole = packet and len(packet[2]) >= packet[1][0]
            run = run + packet[2][: packet[1][0]] if packet and whole else b""
            longest = max(longest, run, key=len)
    return longest.decode() if b"\n" in longest else ""


def console_ending(console: str) -> str:
    """The end of a message. Lines that tell of a failure are never left out."""
    lines = [line for line in map(str.strip, console.splitlines()) if line]
    failed = [line for line in lines[:-LAST_LINES] if "FAIL" in line][:LAST_LINES]
    shown = " | ".join(line[:200] for line in failed + lines[-LAST_LINES:])
    return f"; its console said: {shown}" if shown else "; its console said nothing"
