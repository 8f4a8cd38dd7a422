"""The module of an image, with just enough of the firmware around it to be called."""

import struct

from crazyflie_uwb.core.firmware import KALMAN, Event
from crazyflie_uwb.core.layout import layout_of
from crazyflie_uwb.core.variables import LOG_VARIABLES, PARAMETERS
from crazyflie_uwb.emulation.image import Image
from crazyflie_uwb.emulation.processor import SCRATCH, Processor
from crazyflie_uwb.emulation.services import Commander, Queue, Word, serve_tables
from crazyflie_uwb.errors import CfuwbError

_STATE_SIZE = 80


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
        self._clock = Word(cpu, "xTaskGetTickCount", SCRATCH.start + 0x100)
        self._packets = Queue(cpu, "appchannelReceiveDataPacket", SCRATCH.start + 0x200, 10)
        self._measurements = Queue(cpu, "estimatorDequeue", SCRATCH.start + 0x800, 20)
        self.commander = Commander(cpu, SCRATCH.start + 0x110, self._clock)
        serve_tables(cpu, image)
        cpu.intercept("eventTrigger", self._record_event)
        self._events: list[Event] = []
        self._step = 0
        self.init()

    def init(self) -> None:
        self._write("stabilizer.estimator", bytes([KALMAN]))
        self.processor.call(self._image.symbol("estimatorOutOfTreeInit").address)

    def raw(self, measurement: bytes) -> None:
        self._measurements.put(True, measurement)

    def packet(self, data: bytes) -> None:
        self._packets.put(len(data), data)

    def update(self, now_ms: int) -> int:
        """Returns how many instructions the call took."""
        self._clock.value, self._step = now_ms, self._step + 1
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
        self._write(name, PARAMETERS[name].pack(value))

    def _write(self, name: str, raw: bytes) -> None:
        entry = self._parameters[name]
        self.processor.at(entry.address, len(raw))[:] = raw
        if entry.callback:
            self.processor.call(entry.callback)

    def events(self) -> list[Event]:
        taken, self._events = self._events, []
        return taken

    def _record_event(self, trigger: int, _: int) -> None:
        name, payload, size = struct.unpack("<I8xIB", self.processor.at(trigger, 17))
        contents = self.processor.at(payload, size).tobytes()
        self._events.append(Event(self._image.text(name), self._clock.value, contents))
