"""The module of an image, with just enough of the firmware around it to be called."""

import struct

from crazyflie_uwb.core.firmware import Event
from crazyflie_uwb.core.layout import layout_of
from crazyflie_uwb.core.variables import LOG_VARIABLES, PARAMETERS
from crazyflie_uwb.emulation.image import Image
from crazyflie_uwb.emulation.processor import SCRATCH, Processor
from crazyflie_uwb.errors import CfuwbError

_STATE_SIZE = 80
_RECORD = struct.Struct("<II48s")  # a function's result, a length, and that many bytes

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


class _Queue:
    """What a firmware function hands to the module, kept in the processor's memory."""

    def __init__(self, processor: Processor, function: str, address: int, capacity: int) -> None:
        self._waiting: list[bytes] = []
        self._capacity, self._first = capacity, address + 4
        self._memory = processor.at(address, 4 + (capacity + 1) * _RECORD.size)
        processor.replace(function, struct.pack("<16HI", *_TAKE, address))

    def put(self, result: int, data: bytes) -> None:
        if len(self._waiting) < self._capacity:
            self._waiting.append(_RECORD.pack(result, len(data), data))

    def offer(self, result_when_empty: int = 0) -> None:
        end = struct.pack("<II", result_when_empty, 0)
        contents = b"".join([self._first.to_bytes(4, "little"), *self._waiting, end])
        self._memory[: len(contents)] = contents

    def drop_taken(self) -> None:
        cursor = int.from_bytes(self._memory[:4], "little")
        del self._waiting[: (cursor - self._first) // _RECORD.size]


class EmulatedFirmware:
    """Has the methods of `core.firmware.Firmware` that a comparison needs."""

    def __init__(self, image: Image) -> None:
        module = image.symbol("cfuwbModule")
        self._image, self._update = image, image.symbol("estimatorOutOfTree").address
        self._parameters, self._logs = image.parameters(), image.log_variables()
        missing = [name for name in PARAMETERS if name not in self._parameters]
        missing += [name for name in LOG_VARIABLES if name not in self._logs]
        if missing or module.size != layout_of("cfuwb_module_t").size:
            detail = f"it lacks {missing[0]}" if missing else "its state has another size"
            raise CfuwbError(f"{image.name} was built from another version of the module: {detail}")
        self.processor = cpu = Processor(image)
        self._module = cpu.at(module.address, module.size)
        self._state = cpu.at(SCRATCH.start, _STATE_SIZE)
        self._clock = _Queue(cpu, "xTaskGetTickCount", SCRATCH.start + 0x100, 0)
        self._packets = _Queue(cpu, "appchannelReceiveDataPacket", SCRATCH.start + 0x200, 10)
        self._measurements = _Queue(cpu, "estimatorDequeue", SCRATCH.start + 0x800, 20)
        cpu.intercept("eventTrigger", self._record_event)
        self._events: list[Event] = []
        self._now = self._step = 0
        self.init()

    def init(self) -> None:
        self.processor.call(self._image.symbol("estimatorOutOfTreeInit").address)

    def raw(self, measurement: bytes) -> None:
        self._measurements.put(True, measurement)

    def packet(self, data: bytes) -> None:
        self._packets.put(len(data), data)

    def update(self, now_ms: int) -> int:
        """Returns how many instructions the call took."""
        self._now, self._step = now_ms, self._step + 1
        self._clock.offer(now_ms)
        self._packets.offer()
        self._measurements.offer()
        instructions = self.processor.call(self._update, SCRATCH.start, self._step)
        self._packets.drop_taken()
        self._measurements.drop_taken()
        return instructions

    def memory(self) -> tuple[bytes, bytes]:
        return self._module.tobytes(), self._state.tobytes()

    def log(self, name: str) -> float:
        code = f"<{LOG_VARIABLES[name].code}"
        raw = self.processor.at(self._logs[name].address, struct.calcsize(code))
        value: float = struct.unpack(code, raw)[0]
        return value

    def set_parameter(self, name: str, value: float) -> None:
        entry, raw = self._parameters[name], PARAMETERS[name].pack(value)
        self.processor.at(entry.address, len(raw))[:] = raw
        if entry.callback:
            self.processor.call(entry.callback)

    def events(self) -> list[Event]:
        taken, self._events = self._events, []
        return taken

    def _record_event(self, trigger: int) -> None:
        name, payload, size = struct.unpack("<I8xIB", self.processor.at(trigger, 17))
        contents = self.processor.at(payload, size).tobytes()
        self._events.append(Event(self._image.text(name), self._now, contents))
