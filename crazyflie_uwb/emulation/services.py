"""What stands in for the firmware's functions that the glue calls, in an emulated image."""

import struct

from crazyflie_uwb.emulation.image import Image
from crazyflie_uwb.emulation.processor import Processor

_RECORD = struct.Struct("<II48s")  # a function's result, a length, and that many bytes
_SETPOINT_SIZE = 128
_RETURN, _NOP = 0x4770, 0xBF00

# Stands in for a function that fills the buffer r0 from a queue. A record of length 0 ends the
# queue, and is never passed. The address of the cursor follows the code.
_TAKE = (
    *(0x4B07,),  # ldr r3, =cursor
    *(0x6819, 0x684A),  # ldr r1, [r3]; ldr r2, [r1, #4]
    *(0xB14A,),  # cbz r2, done
    *(0x3138, 0x6019, 0x3938),  # adds r1, #56; str r1, [r3]; subs r1, #56
    *(0xF101, 0x0C08),  # add ip, r1, #8
    *(0x3A01, 0xF81C, 0x3002),  # copy: subs r2, #1; ldrb r3, [ip, r2]
    *(0x5483, 0xDCFA),  # strb r3, [r0, r2]; bgt copy
    *(0x6808, 0x4770),  # done: ldr r0, [r1]; bx lr
)


class Queue:
    """What a firmware function hands to the module, kept in the processor's memory."""

    def __init__(self, processor: Processor, function: str, address: int, capacity: int) -> None:
        self._waiting: list[bytes] = []
        self._capacity, self._first = capacity, address + 4
        self._memory = processor.at(address, 4 + (capacity + 1) * _RECORD.size)
        processor.replace(function, struct.pack("<16HI", *_TAKE, address))

    def put(self, result: int, data: bytes) -> None:
        if len(self._waiting) < self._capacity:
            self._waiting.append(_RECORD.pack(result, len(data), data))

    def offer(self) -> None:
        end = bytes(8)
        contents = b"".join([self._first.to_bytes(4, "little"), *self._waiting, end])
        self._memory[: len(contents)] = contents

    def drop_taken(self) -> None:
        cursor = int.from_bytes(self._memory[:4], "little")
        del self._waiting[: (cursor - self._first) // _RECORD.size]


class Word:
    """The result of a function."""

    def __init__(self, processor: Processor, function: str, address: int, value: int = 0) -> None:
        self._memory = processor.at(address, 4).cast("I")
        # ldr r0, =address; ldr r0, [r0]
        processor.replace(function, struct.pack("<4HI", 0x4801, 0x6800, _RETURN, _NOP, address))
        self.value = value

    @property
    def value(self) -> int:
        return self._memory[0]

    @value.setter
    def value(self, value: int) -> None:
        self._memory[0] = value


def serve_tables(processor: Processor, image: Image) -> None:
    """Look-ups by name, in the image's own tables. A parameter's id is its address."""
    parameters, logs = image.parameters(), image.log_variables()

    def find_parameter(group: int, name: int) -> int:
        entry = parameters.get(f"{image.text(group)}.{image.text(name)}")
        return entry.address if entry else 0xFFFF_FFFF

    def find_log(group: int, name: int) -> int:
        return list(logs).index(f"{image.text(group)}.{image.text(name)}")

    processor.intercept("paramGetVarId", find_parameter)
    processor.intercept("logGetVarId", find_log)
    processor.intercept("logGetAddress", lambda id, _: list(logs.values())[id].address)
    stubs = {
        "paramGetFloat": struct.pack("<4H", 0xED90, 0x0A00, _RETURN, _NOP),  # vldr s0, [r0]
        "paramSetFloat": struct.pack("<4H", 0xED80, 0x0A00, _RETURN, _NOP),  # vstr s0, [r0]
        "paramGetUint": struct.pack("<2H", 0x7800, _RETURN),  # ldrb r0, [r0]
    }
    for function, code in stubs.items():
        processor.replace(function, code)


class Commander:
    """The setpoint in force, and the motors. `contents` are the bytes of a cfuwb_commander_t."""

    def __init__(self, processor: Processor, address: int, clock: Word) -> None:
        self._processor, self._clock = processor, clock
        self._setpoint = bytes(_SETPOINT_SIZE)
        self.motors = Word(processor, "motorsGetRatio", address)
        self._priority = Word(processor, "commanderGetActivePriority", address + 4)
        self._stopped = Word(processor, "crtpCommanderHighLevelIsStopped", address + 8, 1)
        Word(processor, "powerDistributionMotorType", address + 12, 1)
        Word(processor, "powerDistributionGetIdleThrust", address + 16)
        Word(processor, "workerSchedule", address + 20)
        processor.intercept("commanderGetSetpoint", self._get)
        processor.intercept("commanderSetSetpoint", self._set)
        processor.intercept("commanderRelaxPriority", self._relax)
        processor.intercept("crtpCommanderHighLevelStop", self._stop)

    @property
    def contents(self) -> bytes:
        return self._setpoint + struct.pack("<2I", self._priority.value, not self._stopped.value)

    @contents.setter
    def contents(self, contents: bytes) -> None:
        self._setpoint = contents[:_SETPOINT_SIZE]
        self._priority.value, planning = struct.unpack("<2I", contents[_SETPOINT_SIZE:])
        self._stopped.value = not planning

    def _get(self, setpoint: int, _: int) -> None:
        self._processor.at(setpoint, _SETPOINT_SIZE)[:] = self._setpoint

    def _set(self, setpoint: int, priority: int) -> None:
        if priority >= self._priority.value:
            rest = self._processor.at(setpoint + 4, _SETPOINT_SIZE - 4)
            self._setpoint = struct.pack("<I", self._clock.value) + rest
            self._priority.value = priority
            self._stopped.value |= priority > 1

    def _relax(self, *_: int) -> None:
        self._priority.value = 1

    def _stop(self, *_: int) -> None:
        self._stopped.value = 1
