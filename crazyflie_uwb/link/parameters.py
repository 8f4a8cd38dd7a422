"""Parameters that are checked before they are written, and read back afterwards."""

import math
import struct
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np
from cflib.crtp.crtpstack import CRTPPort

from crazyflie_uwb.core.variables import PARAMETERS
from crazyflie_uwb.errors import CfuwbError, suggest, warn
from crazyflie_uwb.formats.parameters import Parameter
from crazyflie_uwb.link.connection import Connection
from crazyflie_uwb.link.request import Request
from crazyflie_uwb.link.tables import Entry, expand, parameter_table

_READ, _WRITE, _MISC = ((CRTPPort.PARAM, channel) for channel in (1, 2, 3))
_GET_TYPE, _STORE, _GET_STATE, _GET_TYPE_V2 = 2, 3, 4, 7
_PERSISTENT, _IS_STORED = 1, 1
_START_GIVEN, _WAIT_FOR_FIX = "cfuwb.startGiven", "cfuwb.waitForFix"
_ESTIMATOR, _COMPLEMENTARY, _OURS = "stabilizer.estimator", 1, 3
# Buttons rather than settings: the firmware clears them once it has acted.
_SELF_CLEARING = {
    "kalman.resetEstimation",
    "health.startPropTest",
    "health.startBatTest",
    "supervisor.infdmp",
    "system.assertInfo",
    "system.taskDump",
}


class Parameters:
    """Nothing is cached but the table: every value comes from the vehicle."""

    def __init__(self, connection: Connection, protocol: int) -> None:
        self._connection, self._protocol = connection, protocol
        self._table: dict[str, Entry] = {}

    @property
    def table(self) -> dict[str, Entry]:
        # Before Python 3.12, a cached_property would let only one vehicle fetch at a time.
        self._table = self._table or parameter_table(self._connection)
        return self._table

    def __contains__(self, name: str) -> bool:
        return name in self.table

    def lookup(self, name: str) -> float | None:
        """One value, or None if the firmware has no such parameter."""
        return self.get([name])[name] if name in self.table else None

    def get(self, names: Iterable[str] | None = None) -> dict[str, float]:
        """A group's name stands for all its parameters, and None for all there are."""
        wanted = list(self.table) if names is None else expand(names, self.table)
        entries = {name: self._entry(name) for name in wanted}
        replies = self._connection.ask_all(
            Request(_READ, struct.pack("<H", entry.id), 2, 3 + entry.size)
            for entry in entries.values()
        )
        return {
            name: _decode(entry, reply[3:])
            for (name, entry), reply in zip(entries.items(), replies, strict=True)
        }

    def check(self, values: Mapping[str, float | str], persist: bool = False) -> dict[str, float]:
        """The values as the vehicle would hold them, or an error that names every fault."""
        checked, faults = {}, []
        for name, value in values.items():
            try:
                checked[name] = self._checked(name, value)
            except CfuwbError as fault:
                self._connection.check()
                faults.append(str(fault))
        if persist:
            storable = self.persistent(checked)
            faults += [f"{name} cannot be stored" for name in checked if name not in storable]
        if faults:
            more = f"; and {len(faults) - 5} more" if len(faults) > 5 else ""
            raise CfuwbError(
                f"nothing was written to {self._connection.uri}: {'; '.join(faults[:5])}{more}"
            )
        return checked

    def set(self, values: Mapping[str, float | str], persist: bool = False) -> dict[str, float]:
        """Writes in order, and returns what is read back. `persist` makes it outlast a restart."""
        wanted = self.check(values, persist)
        for name, value in wanted.items():
            entry = self.table[name]
            self._connection.ask(
                Request(_WRITE, struct.pack(f"<H{entry.code}", entry.id, value), 2)
            )
        time.sleep(0.02)  # in which a module puts back a value that it refuses
        held = self.get(wanted)
        for name, value in wanted.items():
            if held[name] == value or (name in _SELF_CLEARING and held[name] == 0):
                continue
            if (name, held[name]) == (_ESTIMATOR, _OURS) and _START_GIVEN in self.table:
                self._explain_estimator(value)
            else:
                raise CfuwbError(
                    f"{self._connection.uri} did not keep {name}={value}: it reads {held[name]}"
                )
        if persist:
            self._store(wanted)
        return held

    def _explain_estimator(self, asked: float) -> None:
        """Our module keeps its id whatever is written, and itself chooses who commands."""
        if asked == _COMPLEMENTARY:
            outcome = "hands command to the complementary estimator once it is on the ground"
        elif self.lookup("cfuwb.shadow") or self.lookup("deck.bcLighthouse4"):
            outcome = "leaves the stock filter in command, with ours in its shadow"
        else:
            outcome = "is taken, but our estimator stays in command"
        warn(f"on {self._connection.uri}, {_ESTIMATOR}={asked} {outcome}. It reads {_OURS}")

    def persistent(self, names: Iterable[str]) -> list[str]:
        """Those of `names` that can be stored."""
        extended = [name for name in names if self._entry(name).extended]
        if self._protocol >= 11:
            kinds = [r[4:5] if r[3] == 0 else b"" for r in self._misc(_GET_TYPE_V2, extended)]
        else:
            kinds = [reply[3:4] for reply in self._misc(_GET_TYPE, extended)]
        return [n for n, kind in zip(extended, kinds, strict=True) if kind == bytes([_PERSISTENT])]

    def stored(self, names: Iterable[str]) -> dict[str, Parameter]:
        """The default and, if there is one, the stored value of persistent parameters."""
        states, wanted = {}, list(names)
        for name, reply in zip(wanted, self._misc(_GET_STATE, wanted), strict=True):
            entry, is_stored = self.table[name], reply[3] == _IS_STORED
            if len(reply) < 4 + entry.size * (1 + is_stored):
                raise CfuwbError(f"{self._connection.uri} cannot tell whether {name} is stored")
            default = _decode(entry, reply[4:])
            value = _decode(entry, reply[4 + entry.size :]) if is_stored else default
            states[name] = Parameter(value, default, is_stored)
        return states

    def snapshot(self, names: Sequence[str] | None = None) -> dict[str, Parameter]:
        """The present and default values of those that can be stored, as cfclient's files hold."""
        wanted = list(self.table) if names is None else expand(names, self.table)
        storable = [name for name in self.persistent(wanted) if not self.table[name].read_only]
        for name in names or ():
            if not set(expand([name], self.table)) & set(storable):
                raise CfuwbError(f"{name} cannot be stored, so cfclient's file has no place for it")
        states, values = self.stored(storable), self.get(storable)
        if _START_GIVEN in states and values[_START_GIVEN] != states[_START_GIVEN].value:
            # A write to kalman.initial* sets it too, and those have no place in the file.
            values[_START_GIVEN] = states[_START_GIVEN].value
            warn(
                f"{_START_GIVEN} is saved as the vehicle has stored it, {values[_START_GIVEN]}, "
                "since the file cannot hold the start that kalman.initial* now give"
            )
        if _WAIT_FOR_FIX in states and self.lookup("deck.bcLoco"):
            # The deck has set it, and the file may go to a vehicle that has none.
            values[_WAIT_FOR_FIX] = states[_WAIT_FOR_FIX].value
        return {name: Parameter(values[name], states[name].default) for name in storable}

    def _store(self, values: Mapping[str, float]) -> None:
        for name in values:
            # One at a time and seldom repeated, as the EEPROM is slow.
            self._connection.ask(self._misc_request(_STORE, name), resend=0.5)
        for name, state in self.stored(values).items():
            if not state.stored or state.value != values[name]:
                raise CfuwbError(f"{self._connection.uri} took {name}, but failed to store it")

    def _misc(self, command: int, names: Iterable[str]) -> list[bytes]:
        return self._connection.ask_all([self._misc_request(command, name) for name in names])

    def _misc_request(self, command: int, name: str) -> Request:
        return Request(_MISC, struct.pack("<BH", command, self._entry(name).id), 3, 4)

    def _entry(self, name: str) -> Entry:
        if name not in self.table:
            raise CfuwbError(f"there is no parameter {name}{suggest(name, self.table)}")
        return self.table[name]

    def _checked(self, name: str, given: float | str) -> float:
        entry = self._entry(name)
        if entry.read_only:
            writable = [other for other, its in self.table.items() if not its.read_only]
            raise CfuwbError(f"{name} is read-only{suggest(name, writable)}")
        value = representable(name, entry, given)
        if name in PARAMETERS and _START_GIVEN in self.table:
            PARAMETERS[name].checked(value)
        return value


def representable(name: str, entry: Entry, given: float | str) -> float:
    """The value as that type holds it. Nothing is wrapped or cut, as cflib would cut 1.9 to 1."""
    number = _number(given)
    if number is None or (isinstance(number, float) and not math.isfinite(number)):
        raise CfuwbError(f"{name}={given} is not a finite number")
    whole = entry.code not in "efd"
    try:
        if not whole or number == int(number):
            return _decode(entry, struct.pack(f"<{entry.code}", int(number) if whole else number))
    except (struct.error, OverflowError):
        pass
    if not whole:
        raise CfuwbError(f"{name}={given} is too large for a {entry.type}")
    count = 256**entry.size
    least = -count // 2 if entry.code.islower() else 0
    raise CfuwbError(
        f"{name}={given} does not fit a {entry.type}, "
        f"which takes whole numbers from {least} to {least + count - 1}"
    )


def _number(given: float | str) -> float | None:
    if isinstance(given, int):
        return given
    for parse in (lambda text: int(text, 0), float):
        with suppress(TypeError, ValueError):
            return parse(given)
    return None


def _decode(entry: Entry, data: bytes) -> float:
    """A float comes as the shortest decimal with the same bits: 0.45, not 0.449999988."""
    value: float = struct.unpack_from(f"<{entry.code}", data)[0]
    return float(str(np.float32(value))) if entry.code == "f" else value
