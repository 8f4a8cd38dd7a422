"""FreeRTOS's tasks, found in a board's memory with no symbols."""

import struct
from typing import NamedTuple

import numpy as np

from crazyflie_uwb.core.fleet import CCM_START, FIRMWARE_START, SRAM_START, Board
from crazyflie_uwb.core.probe import FPSCR, LR, PC, PSP, S0, SP, XPSR

# Words of a task's control block. Its two list items each point back to it.
_STATE_OWNER, _STATE_LIST, _EVENT_OWNER, _PRIORITY, _STACK, _NAME = 4, 5, 9, 11, 12, 13
_NAME_SIZE = 10
_UNTOUCHED = 0xA5A5_A5A5  # what a new stack is filled with
_PENDSV, _LOAD_LITERAL = 14, 0b01001
_WITHOUT_FLOATS, _REALIGNED = 1 << 4, 1 << 9  # bits of EXC_RETURN and of a stacked xPSR


class Task(NamedTuple):
    """`address` is that of its control block, and `stack` the lowest of its stack."""

    address: int
    name: str
    priority: int
    stack: int

    def has_overflowed(self, board: Board) -> bool:
        return board.word(self.stack) != _UNTOUCHED or board.word(self.address) < self.stack


def current_task_pointer(board: Board) -> int:
    """The address of `pxCurrentTCB`, which is the first constant that a task switch loads; or 0."""
    handler = board.word(FIRMWARE_START + 4 * _PENDSV) & ~1
    for address in range(handler, handler + 16, 2):
        instruction = board.word(address) & 0xFFFF
        if instruction >> 11 == _LOAD_LITERAL:
            return board.word((address & ~3) + 4 + 4 * (instruction & 0xFF))
    return 0


def task_at(board: Board, address: int) -> Task:
    name = board.read(address + 4 * _NAME, _NAME_SIZE).partition(b"\0")[0].decode("latin-1")
    shown = "".join(letter if " " <= letter <= "~" else "?" for letter in name)
    return Task(address, shown, *(board.word(address + 4 * word) for word in (_PRIORITY, _STACK)))


def find_tasks(board: Board) -> list[Task]:
    found = []
    for start, memory in (SRAM_START, board.sram), (CCM_START, board.ccm):
        words = memory.view("<u4")
        (twins,) = np.nonzero(
            words[_STATE_OWNER : _STATE_OWNER - _EVENT_OWNER] == words[_EVENT_OWNER:]
        )
        owned = twins[words[twins + _STATE_OWNER] == start + 4 * twins]
        found += [start + 4 * int(index) for index in owned]
    running = board.word(board.port.debug.current_task)  # which may be between two lists
    alive = (at for at in found if board.word(at + 4 * _STATE_LIST) or at == running)
    return [task_at(board, address) for address in alive]


def saved_registers(board: Board, task: int, live: list[int]) -> list[int]:
    """Of a task that is switched out. Those that a switch does not save are as in `live`."""
    registers, sp = live.copy(), board.word(task)

    def pop(*numbers: int) -> None:
        nonlocal sp
        data = board.read(sp, 4 * len(numbers)).ljust(4 * len(numbers), b"\0")
        for number, value in zip(numbers, struct.unpack(f"<{len(numbers)}I", data), strict=True):
            registers[number] = value
        sp += len(data)

    pop(*range(4, 12), LR)
    if with_floats := not registers[LR] & _WITHOUT_FLOATS:
        pop(*range(S0 + 16, S0 + 32))
    pop(0, 1, 2, 3, 12, LR, PC, XPSR)
    if with_floats:
        pop(*range(S0, S0 + 16), FPSCR, SP)  # the last is only a gap
    registers[SP] = registers[PSP] = (sp + 4 * bool(registers[XPSR] & _REALIGNED)) % 2**32
    registers[XPSR] &= ~_REALIGNED
    return registers
