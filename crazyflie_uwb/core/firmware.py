"""The firmware module, glue included, running on the host."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntFlag
from itertools import count
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import vector, view
from crazyflie_uwb.core.commands import Command
from crazyflie_uwb.core.variables import LOG_VARIABLES, PARAMETERS, Variable
from crazyflie_uwb.errors import CfuwbError, suggest

KALMAN = 2  # in stabilizer.estimator
# Stock parameters that the glue reads, by their place in `services.stock.parameters`.
SHARED_PARAMETERS: dict[str, int] = {
    "kalman.maxPos": lib.CFUWB_STOCK_MAX_POS,
    "kalman.maxVel": lib.CFUWB_STOCK_MAX_VEL,
    "flowdeck.flowdeckPos_x": lib.CFUWB_STOCK_FLOW_POS_X,
    "flowdeck.flowdeckPos_y": lib.CFUWB_STOCK_FLOW_POS_Y,
    "flowdeck.flowdeckPos_z": lib.CFUWB_STOCK_FLOW_POS_Z,
}


class Deck(IntFlag):
    """Those that decide which estimator is in command."""

    NONE = 0
    LOCO = lib.CFUWB_LOCO_DECK
    FLOW = lib.CFUWB_FLOW_DECK
    LIGHTHOUSE = lib.CFUWB_LIGHTHOUSE_DECK


@dataclass(frozen=True)
class EventDeclaration:
    id: int
    name: str
    fields: tuple[tuple[str, str], ...]  # each a name and a letter of `struct`


class Event(NamedTuple):
    name: str
    ms: int
    payload: bytes


def _declarations() -> dict[str, EventDeclaration]:
    found, native = {}, ffi.new("cfuwb_event_declaration_t *")
    for event_id in count():
        if not lib.cfuwb_firmware_event_declaration(event_id, native):
            break
        name = ffi.string(native.name).decode()
        fields = tuple(
            (ffi.string(native.names[i]).decode(), native.codes[i].decode())
            for i in range(native.count)
        )
        found[name] = EventDeclaration(event_id, name, fields)
    return found


EVENTS = _declarations()
_EVENT_NAMES = list(EVENTS)


class Firmware:
    """One vehicle's module. Inputs have the firmware's units, and give False on a full queue."""

    def __init__(self, native: Any = None, *, decks: Deck = Deck.FLOW) -> None:
        """Boots a new one, or wraps a `cfuwb_firmware_t *` as it is."""
        self.native = ffi.new("cfuwb_firmware_t *") if native is None else native
        if native is None:
            lib.cfuwb_firmware_boot(self.native, decks)

    def init(self, estimator: int = KALMAN) -> None:
        """Calls Init again, as this write to stabilizer.estimator does."""
        lib.cfuwb_firmware_init(self.native, estimator)

    def update(self, now_ms: int) -> None:
        """One call of the 1 kHz loop."""
        lib.cfuwb_firmware_update(self.native, now_ms & 0xFFFFFFFF)

    def acc(self, g: ArrayLike) -> bool:
        return bool(lib.cfuwb_firmware_acc(self.native, vector(g, "acc")))

    def gyro(self, degrees_per_second: ArrayLike) -> bool:
        return bool(lib.cfuwb_firmware_gyro(self.native, vector(degrees_per_second, "gyro")))

    def distance(self, anchor_id: int, anchor: ArrayLike, distance: float) -> bool:
        place = vector(anchor, "anchor")
        return bool(lib.cfuwb_firmware_distance(self.native, anchor_id, place, distance))

    def tdoa(
        self, id_a: int, anchor_a: ArrayLike, id_b: int, anchor_b: ArrayLike, difference: float
    ) -> bool:
        a, b = vector(anchor_a, "anchor_a"), vector(anchor_b, "anchor_b")
        return bool(lib.cfuwb_firmware_tdoa(self.native, id_a, a, id_b, b, difference))

    def tof(self, distance: float) -> bool:
        return bool(lib.cfuwb_firmware_tof(self.native, distance))

    def flow(self, dx: float, dy: float, dt: float) -> bool:
        """`dt` is on the firmware's microsecond clock, which reads 84/85 of the true time."""
        return bool(lib.cfuwb_firmware_flow(self.native, dx, dy, dt))

    def position(self, position: ArrayLike, sd: float = 0.01) -> bool:
        return bool(lib.cfuwb_firmware_position(self.native, vector(position, "position"), sd))

    def pose(
        self,
        position: ArrayLike,
        attitude: ArrayLike,
        sd: float = 0.01,
        attitude_sd: float = 0.0045,
    ) -> bool:
        pose = vector(position, "position"), sd, vector(attitude, "attitude", 4), attitude_sd
        return bool(lib.cfuwb_firmware_pose(self.native, *pose))

    def height(self, z: float, sd: float = 0.0001) -> bool:
        return bool(lib.cfuwb_firmware_height(self.native, z, sd))

    def other(self, measurement_type: int) -> bool:
        """A measurement of a kind that the module only counts."""
        return bool(lib.cfuwb_firmware_other(self.native, measurement_type))

    def raw(self, measurement: bytes) -> bool:
        """The first bytes of a `measurement_t`."""
        return bool(lib.cfuwb_firmware_raw(self.native, measurement, len(measurement)))

    def packet(self, data: bytes) -> bool:
        """A packet on the app channel."""
        return bool(lib.cfuwb_firmware_packet(self.native, data, len(data)))

    def command(self, command: Command, priority: int, now_ms: int) -> None:
        """Gives the commander a setpoint."""
        commander = ffi.addressof(self.native.services, "commander")
        lib.cfuwb_commander_give(commander, [command], priority, now_ms)

    @property
    def commander(self) -> bytes:
        """The bytes of `cfuwb_commander_t`: the setpoint in force, and what goes with it."""
        return bytes(ffi.buffer(ffi.addressof(self.native.services, "commander")))

    @property
    def state(self) -> Any:
        """A copy of the firmware's state_t, with the fields of `cfuwb_firmware_state_t`."""
        return view(ffi.addressof(self.native, "state")).copy()

    def memory(self) -> tuple[bytes, bytes]:
        """The bytes of `cfuwb_module_t` and of state_t, as a Cortex-M4F would hold them."""
        module = ffi.addressof(self.native, "module")
        return ffi.buffer(module)[:], ffi.buffer(self.native.raw_state)[:]

    def log(self, name: str) -> float:
        return self._read(lib.CFUWB_LOG_VARIABLE, _named(name, LOG_VARIABLES))

    def parameter(self, name: str) -> float:
        return self._read(lib.CFUWB_PARAMETER, _named(name, PARAMETERS))

    def set_parameter(self, name: str, value: float) -> None:
        """Writes any value that the type holds, as the radio would. The module judges it."""
        variable = _named(name, PARAMETERS)
        lib.cfuwb_firmware_write(self.native, variable.index, variable.pack(value))

    def events(self) -> list[Event]:
        """Takes the uSD events that have queued up."""
        taken, event = [], ffi.new("cfuwb_firmware_event_t *")
        while lib.cfuwb_firmware_next_event(self.native, event):
            taken.append(
                Event(_EVENT_NAMES[event.id], event.ms, bytes(event.payload)[: event.size])
            )
        return taken

    def printed(self) -> bytes:
        """Takes what the module has written to the console."""
        console = self.native.services.console
        text: bytes = ffi.string(console)
        console[0] = b"\0"
        return text

    def _read(self, kind: int, variable: Variable) -> float:
        raw = ffi.new("uint8_t[4]")
        lib.cfuwb_firmware_read(self.native, kind, variable.index, raw)
        value: float = struct.unpack_from(f"<{variable.code}", ffi.buffer(raw))[0]
        return value


def _named(name: str, table: Mapping[str, Variable]) -> Variable:
    if name not in table:
        raise CfuwbError(f"the module has no variable {name!r}{suggest(name, table)}")
    return table[name]
