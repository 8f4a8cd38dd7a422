"""Says why a board has stopped, from what its firmware left in RAM."""

import re
import struct
from collections import Counter
from pathlib import Path

from crazyflie_uwb.core.fleet import Board, Cause, Stop
from crazyflie_uwb.core.probe import PC, Probe
from crazyflie_uwb.emulation.board.source import Source
from crazyflie_uwb.emulation.board.tasks import find_tasks, saved_registers, task_at

LAST_LINES = 4
# Bitcraze's record of a failure: its mark, its kind, and a file's name and line, or a text.
_RECORD = re.compile(rb"\x1f\x00\x8a\x2f(.)...(.{8})", re.DOTALL)
ASSERT, TEXT = 1, 3
_NO_HEAP = "Malloc failed"
_HOGS = 0.4  # of the processor's time; the firmware's own tasks take a quarter at most
_FIRST_INTERRUPT, _EXCEPTIONS = 16, 512
_HANDLERS = {11: "the SVC handler", 14: "the task switch", 15: "the tick's handler"}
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


class PostMortem:
    """Its texts are to follow "the firmware". `elf` need not exist."""

    def __init__(self, probe: Probe, elf: Path) -> None:
        self._probe, self._board, self._source = probe, probe.board, Source(elf, probe.board)

    def explain(self, stop: Stop) -> str:
        if stop.cause is Cause.WATCHDOG:
            return self._last_words() or self._unfed_watchdog()
        overflowed = [task for task in find_tasks(self._board) if task.has_overflowed(self._board)]
        # Whatever follows an overflow is likely to be its effect.
        return "".join(f"{overflow(task.name)}, and " for task in overflowed[:1]) + self._ending(
            stop
        )

    def _ending(self, stop: Stop) -> str:
        where = self._where(self._probe.context, stop.pc)
        if stop.cause is Cause.RESET:
            return self._failed_assert(stop.pc) or f"reset itself {where}"
        if stop.cause is Cause.NOT_EMULATED:
            part = _PARTS.get(stop.address & ~0x3FF, "a part")
            return f"used {part} ({stop.address:#010x}), which the board does not emulate, {where}"
        if stop.cause is Cause.BAD_DMA:
            return f"sent DMA to {stop.address:#010x}, which it cannot reach, {where}"
        pc = stop.address if stop.cause is Cause.BAD_INSTRUCTION else stop.pc
        where = self._where(self._probe.context, pc if self._source.place(pc) else stop.pc)
        return f"had a hard fault {where}: {_HARD_FAULTS[stop.cause].format(stop.address)}"

    def _where(self, context: int, pc: int) -> str:
        return f"at {pc:#010x}" + _within(self._source.place(pc), self._name(context))

    def _name(self, context: int) -> str:
        if context >= _EXCEPTIONS:
            return f"task {task_at(self._board, context).name}"
        if context >= _FIRST_INTERRUPT:
            return f"interrupt {context - _FIRST_INTERRUPT}"
        return _HANDLERS.get(context, "")

    def _failed_assert(self, pc: int) -> str | None:
        if not (left := record(self._board, ASSERT)):
            return None
        file, line = left
        within = _within(self._source.function_with(file, line), self._name(self._probe.context))
        return f"failed an assert in {file}:{line}{within}, and reset at {pc:#010x}"

    def _last_words(self) -> str | None:
        """The kernel's hooks leave a text, and wait for the watchdog."""
        if not (left := record(self._board, TEXT)):
            return None
        if left[0] == _NO_HEAP:
            return f"ran out of heap{_within(self._name(self._probe.context))}, and was reset"
        task = self._board.word(self._board.port.debug.current_task)
        saved = saved_registers(self._board, task, self._probe.registers())
        return f"{overflow(left[0])} {self._where(0, saved[PC])}, and was reset"

    def _unfed_watchdog(self) -> str:
        ending = self.hog() or f" {self.whereabouts()}"
        return f"did not feed its watchdog, which reset it{ending}"

    def whereabouts(self) -> str:
        """Of what takes the processor's time, or else of its last instruction."""
        return self._busiest() or self._where(self._probe.context, self._board.port.pc)

    def hog(self) -> str:
        return (where := self._busiest()) and f": it is in an endless loop {where}"

    def _busiest(self) -> str:
        samples = self._probe.samples
        for context, count in Counter(context for context, _ in samples).most_common(1):
            if count >= _HOGS * len(self._board.port.debug.samples):
                ((pc, _),) = Counter(pc for ran, pc in samples if ran == context).most_common(1)
                return self._where(context, pc)
        return ""


def record(board: Board, kind: int) -> tuple[str, int] | None:
    """Its text and its line."""
    for found in _RECORD.finditer(board.sram.tobytes()):
        address, line = struct.unpack("<Ii", found[2])
        text = re.match(rb"[ -~]+(?=\0)", board.read(address, 400))
        if text and found[1][0] == kind:
            return text[0].decode(), line
    return None


def overflow(task: str) -> str:
    return f"overflowed the stack of task {task}"


def _within(*places: str) -> str:
    return "".join(f", in {place}" for place in places if place)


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
