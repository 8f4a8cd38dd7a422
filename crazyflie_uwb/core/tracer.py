"""The instruction counter that an emulator calls for each basic block (csrc/host/tracer.h)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import pointer


class Cost(NamedTuple):
    """A function's instructions. `total` and `worst` include those of what it calls."""

    calls: int
    own: int
    total: int
    worst: int


class Tracer:
    def __init__(
        self, code: bytearray, base: int, functions: Sequence[tuple[str, int, int]], stop: int
    ) -> None:
        """`functions` are names, addresses and sizes; `stop` is the address of uc_emu_stop."""
        self._names = ["(no symbol)", *(name for name, _, _ in functions)]
        self._code = np.frombuffer(code, np.uint16)
        self._owner = np.zeros(len(self._code), np.uint16)
        self._costs = ffi.new("cfuwb_function_cost_t[]", len(self._names))
        for index, (_, address, size) in enumerate(functions, 1):
            self._owner[(address - base) // 2 : (address + size - base) // 2] = index
            self._costs[index].entry = address
        self._native = ffi.new("cfuwb_tracer_t *")
        self._native.base, self._native.functions = base, self._costs
        self._native.code = pointer("uint16_t", self._code)
        self._native.owner = pointer("uint16_t", self._owner)
        self._native.stop = ffi.cast("int (*)(void *)", stop)
        self._indices = {name: index for index, name in enumerate(self._names)}
        self._began = 0

    @property
    def hook(self) -> tuple[int, int]:
        """The addresses of the C callback and of its user data."""
        callback = ffi.addressof(lib, "cfuwb_tracer_block")
        return int(ffi.cast("uintptr_t", callback)), int(ffi.cast("uintptr_t", self._native))

    def begin(self, limit: int) -> None:
        """Before each call. The emulator is stopped after `limit` instructions."""
        self._began = self._native.instructions
        self._native.limit = self._began + limit

    def end(self) -> int:
        """The instructions since `begin`."""
        lib.cfuwb_tracer_unwind(self._native)
        return int(self._native.instructions - self._began)

    def cost(self, name: str) -> Cost:
        return self._cost(self._indices.get(name, 0))

    def costs(self) -> list[tuple[str, Cost]]:
        """Of every function that ran. Static functions may share a name."""
        every = ((name, self._cost(index)) for index, name in enumerate(self._names))
        return [(name, cost) for name, cost in every if cost.own]

    def _cost(self, index: int) -> Cost:
        counted = self._costs[index]
        return Cost(counted.calls, counted.own, counted.total, counted.worst)
