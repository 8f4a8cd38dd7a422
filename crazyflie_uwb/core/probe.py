"""A debug probe on one board of a fleet (csrc/host/board/debug_port.h)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import pointer
from crazyflie_uwb.core.fleet import FLASH_START, Board, Fleet

SP, LR, PC = 13, 14, 15
XPSR: int = lib.CFUWB_XPSR
PSP: int = lib.CFUWB_PSP
FPSCR: int = lib.CFUWB_FPSCR
S0: int = lib.CFUWB_S0
MOST_WATCHES: int = lib.CFUWB_MOST_WATCHES
EXCEPTION_BITS = 0x1FF  # of XPSR


class Watch(NamedTuple):
    address: int
    size: int
    on_read: bool
    on_write: bool


class Probe:
    """A context is the number of an exception, or else the address of a task, or 0."""

    def __init__(self, board: Board, fleet: Fleet, member: int) -> None:
        self.board, self._fleet, self._member = board, fleet, member
        self._port = board.port.debug
        self._breakpoints = np.zeros(len(board.flash) // 2, np.uint8)
        self._port.breakpoints = self._kept = pointer("uint8_t", self._breakpoints)
        self._watches: list[Watch] = []

    def attach(self, halted: Callable[[Watch | None], None]) -> None:
        """The board stands still while `halted` runs, which must raise nothing."""
        self._callback = ffi.callback(
            "void(int)", lambda number: halted(None if number < 0 else self._watches[number])
        )
        self._port.halted = self._callback

    def detach(self) -> None:
        self._port.halted = ffi.NULL
        self._breakpoints[:] = 0
        self._set_watches([])
        self.run()

    def run(self) -> None:
        self._port.pace = lib.CFUWB_RUN

    def halt(self) -> None:
        """At the next instruction."""
        self._port.pace = lib.CFUWB_HALT

    def step(self, context: int) -> None:
        self._port.pace, self._port.stepped = lib.CFUWB_STEP, context

    def set_breakpoint(self, address: int, wanted: bool) -> bool:
        if in_flash := 0 <= address - FLASH_START < len(self.board.flash):
            self._breakpoints[(address - FLASH_START) // 2] = wanted
        return in_flash

    def set_watch(self, watch: Watch, wanted: bool) -> bool:
        watches = [other for other in self._watches if other != watch] + [watch] * wanted
        if fits := len(watches) <= MOST_WATCHES:
            self._set_watches(watches)
        return fits

    def _set_watches(self, watches: list[Watch]) -> None:
        empty = [Watch(0, 0, False, False)] * (MOST_WATCHES - len(watches))
        self._port.watches, self._watches = watches + empty, watches

    def registers(self) -> list[int]:
        return self._fleet.registers(self._member)

    def set_register(self, number: int, value: int) -> None:
        self._fleet.set_register(self._member, number, value)

    @property
    def context(self) -> int:
        exception = self.registers()[XPSR] & EXCEPTION_BITS
        return exception or self.board.word(self._port.current_task)

    @property
    def samples(self) -> list[tuple[int, int]]:
        """Of the last moments in which it was awake: the context and the PC."""
        return [(sample.context, sample.pc) for sample in self._port.samples if sample.pc]
