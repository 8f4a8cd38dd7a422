"""A Cortex-M4F in Unicorn that calls an image's functions, and measures what they use."""

import ctypes
import struct
from collections.abc import Callable

from unicorn import arm_const as arm
from unicorn import unicorn_const as const
from unicorn.unicorn_py3.unicorn import Uc, UcError, uclib

from crazyflie_uwb.core.tracer import Tracer
from crazyflie_uwb.emulation.image import FLASH, Image
from crazyflie_uwb.errors import CfuwbError

# Memory that a real chip lacks. The first is near enough to flash for a branch.
_STUBS = range(FLASH.stop, FLASH.stop + 0x1000)
_STACK = range(0x3000_0000, 0x3000_4000)
SCRATCH = range(_STACK.stop, _STACK.stop + 0x1000)

_RETURN = _STUBS.start
_PAINT = b"\xa5"
_LONGEST_CALL = 1_000_000  # instructions


class Processor:
    def __init__(self, image: Image) -> None:
        self._image = image
        # With UC_MODE_MCLASS, Unicorn would run a Cortex-M33 whatever model is asked for.
        self._uc = Uc(const.UC_ARCH_ARM, const.UC_MODE_THUMB)
        self._uc.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        self._uc.mem_map(_STUBS.start, len(_STUBS))
        self._free_stub = _RETURN + 4
        own = {_STACK: bytearray(_PAINT * len(_STACK)), SCRATCH: bytearray(len(SCRATCH))}
        self._memory = {region: bytearray(data) for region, data in image.memory.items()} | own
        for region, data in self._memory.items():
            shared = ctypes.addressof(ctypes.c_char.from_buffer(data))
            self._uc.mem_map_ptr(region.start, len(region), const.UC_PROT_ALL, shared)
        stop = ctypes.cast(uclib.uc_emu_stop, ctypes.c_void_p).value or 0
        self.tracer = Tracer(self._memory[FLASH], FLASH.start, image.functions, stop)
        self._attach(*self.tracer.hook)

    def at(self, address: int, size: int) -> memoryview:
        """The processor's own memory, to read or to write."""
        for region, data in self._memory.items():
            if address in region and address + size <= region.stop:
                return memoryview(data)[address - region.start :][:size]
        raise CfuwbError(f"{self._image.name} points to 0x{address:08x}, where there is no memory")

    def call(self, address: int, *arguments: int) -> int:
        """Returns how many instructions it took."""
        for register, value in enumerate(arguments, arm.UC_ARM_REG_R0):
            self._uc.reg_write(register, value)
        self._uc.reg_write(arm.UC_ARM_REG_SP, _STACK.stop)
        self._uc.reg_write(arm.UC_ARM_REG_LR, _RETURN | 1)
        self.tracer.begin(_LONGEST_CALL)
        try:
            self._uc.emu_start(address | 1, _RETURN)
        except UcError as error:
            raise CfuwbError(f"{self._image.name} faulted in {self._where()}: {error}") from None
        instructions = self.tracer.end()
        if instructions > _LONGEST_CALL:
            raise CfuwbError(f"{self._image.name} hangs in {self._where()}")
        return instructions

    def replace(self, function: str, code: bytes) -> None:
        """Runs this Thumb code instead. It starts on a word, and counts as one instruction."""
        entry, stub = self._image.symbol(function).address, self._free_stub
        self._uc.mem_write(stub, code)
        self._free_stub += len(code)
        offset = (stub - entry - 4) // 2
        self.at(entry, 4)[:] = struct.pack("<2H", 0xF000 | offset >> 11, 0xB800 | offset & 0x7FF)

    def intercept(self, function: str, handler: Callable[[int, int], int | None]) -> None:
        """Calls `handler` with the function's first two arguments instead, for its result."""

        def hook(uc: Uc, *_: object) -> None:
            result = handler(uc.reg_read(arm.UC_ARM_REG_R0), uc.reg_read(arm.UC_ARM_REG_R1))
            uc.reg_write(arm.UC_ARM_REG_R0, result or 0)

        stub = self._free_stub
        self.replace(function, struct.pack("<2H", 0x4770, 0xBF00))  # bx lr; nop
        self._uc.hook_add(const.UC_HOOK_CODE, hook, begin=stub, end=stub)

    @property
    def stack_used(self) -> int:
        """The most bytes that any call has needed."""
        return -(-len(self._memory[_STACK].lstrip(_PAINT)) // 4) * 4

    def _attach(self, callback: int, user_data: int) -> None:
        """Unicorn's Python layer takes only Python hooks, so this goes to its C function."""
        hook = ctypes.byref(ctypes.c_size_t()), const.UC_HOOK_BLOCK, callback, user_data
        if status := uclib.uc_hook_add(self._uc._uch, *hook, FLASH.start, FLASH.stop - 4):
            raise UcError(status)

    def _where(self) -> str:
        pc = self._uc.reg_read(arm.UC_ARM_REG_PC)
        names = (name for name, start, size in self._image.functions if start <= pc < start + size)
        return next(names, f"code at 0x{pc:08x}")
