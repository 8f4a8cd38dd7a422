"""The uSD deck. It writes the firmware's binary log, and serves the last file as a memory."""

import random
import struct
import zlib
from collections.abc import Mapping

from crazyflie_uwb.core.firmware import EVENTS
from crazyflie_uwb.formats.card_config import (
    FIXED_FREQUENCY,
    MOST_EVENTS,
    MOST_VARIABLES,
    CardConfig,
)
from crazyflie_uwb.formats.usd import SLOW_CLOCK
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.imitation.log_blocks import encode
from crazyflie_uwb.virtual.imitation.memories import Memory
from crazyflie_uwb.virtual.imitation.tables import LogVariable

READY_AFTER = 1000  # ms from boot; a real card waits for the gyro's calibration
CAPACITY = 128 * 2**20  # bytes
Fields = tuple[tuple[str, str], ...]
STOCK_EVENTS: dict[str, Fields] = {
    "estAcceleration": (),
    "estGyroscope": (),
    "estDistance": (("id", "B"), ("distance", "f")),
    "estPosition": (("source", "B"),),
    "estPose": (),
    "estTDOA": (("idA", "B"), ("idB", "B"), ("distanceDiff", "f")),
    "estTOF": (),
    "estFlow": (),
}
MODULE_EVENTS: dict[str, Fields] = {name: event.fields for name, event in EVENTS.items()}


class Card(Memory):
    """`content` is the last file that was closed. Unknown events and variables are left out."""

    kind = 0x16

    def __init__(
        self,
        config: CardConfig,
        declared: Mapping[str, Fields],
        variables: Mapping[str, LogVariable],
        faults: Faults,
        rng: random.Random,
    ) -> None:
        super().__init__()
        self.ready = False
        self._config, self._faults, self._rng = config, faults, rng
        self._file: bytearray | None = None
        self._events: dict[str, tuple[int, list[LogVariable]]] = {}
        ids = {name: id for id, name in enumerate(declared)} | {FIXED_FREQUENCY: 0xFFFF}
        chosen = [name for name in config.events if name in ids][:MOST_EVENTS]
        self._header = struct.pack("<BHH", 0xBC, 2, len(chosen))
        for name in chosen:
            attached = [variables[v] for v in config.events[name] if v in variables]
            del attached[MOST_VARIABLES:]
            self._events[name] = ids[name], attached
            columns = [*declared.get(name, ()), *((v.name, v.code) for v in attached)]
            self._header += struct.pack(
                f"<H{len(name) + 1}sH", ids[name], name.encode(), len(columns)
            )
            self._header += "".join(f"{column}({code})\0" for column, code in columns).encode()
        self._samples = any(attached for _, attached in self._events.values()) or bool(
            self._events.keys() - MODULE_EVENTS.keys()
        )

    @property
    def logging(self) -> bool:
        return self._file is not None

    @property
    def needs_every_tick(self) -> bool:
        """The module's own events wait in a queue; all else must be read when it happens."""
        return self._samples and self.logging

    def follow(self, uptime: int, settings: dict[str, float]) -> None:
        """Opens and closes the file as `usd.logging` says."""
        if not self.ready and uptime >= READY_AFTER:
            self.ready, settings["usd.logging"] = True, int(self._config.at_start)
        if self._file is not None and len(self._file) > CAPACITY:
            settings["usd.logging"] = 0
        if self.ready and settings["usd.logging"] and self._file is None:
            self._file, self.content = bytearray(self._header), bytearray()
        elif not settings["usd.logging"] and self._file is not None:
            self._file += struct.pack("<I", zlib.crc32(self._file))
            self.content, self._file = self._file, None

    def tick(self, clock: int) -> None:
        self.write_event("estGyroscope", clock)
        self.write_event("estAcceleration", clock)
        frequency = self._config.frequency
        if frequency and clock % max(1000 // frequency, 1) == 0:
            self.write_event(FIXED_FREQUENCY, clock)

    def write_event(self, name: str, clock: int, payload: bytes = b"") -> None:
        if self._file is None or name not in self._events:
            return
        if self._rng.random() >= self._faults.card_loss:
            id, attached = self._events[name]
            self._file += struct.pack("<HQ", id, round(clock * 1000 * SLOW_CLOCK)) + payload
            for variable in attached:
                self._file += encode(variable.read(), variable.code)
