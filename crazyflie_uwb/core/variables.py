"""The module's log variables and parameters, as csrc/module/variables.def declares them."""

import struct
from dataclasses import dataclass
from itertools import count

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.errors import CfuwbError

_CODES = {"uint8_t": "B", "uint16_t": "H", "uint32_t": "I", "float": "f"}


@dataclass(frozen=True)
class Variable:
    name: str  # group.name
    type: str
    unit: str
    least: float
    most: float
    description: str
    default: float
    persistent: bool
    index: int

    @property
    def code(self) -> str:
        """The type as a letter of `struct`."""
        return _CODES[self.type]

    def pack(self, value: float) -> bytes:
        return struct.pack(f"<{self.code}", value)

    def checked(self, value: float | str) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            raise CfuwbError(f"{self.name}: {value!r} is not a number") from None
        # A limit that was read back from a vehicle has been rounded to single precision.
        slack = 1e-7 * abs(number) if self.type == "float" and abs(number) < 1e30 else 0.0
        if not self.least - slack <= number <= self.most + slack:
            limits = f"{self.least:g} to {self.most:g} {self.unit}".rstrip()
            raise CfuwbError(f"{self.name}: {value} is outside {limits}")
        if self.type == "float":
            return min(max(number, self.least), self.most)
        if not number.is_integer():
            raise CfuwbError(f"{self.name}: {value} is not a whole number")
        return int(number)


def _table(kind: int) -> dict[str, Variable]:
    table, entry = {}, ffi.new("cfuwb_registered_t *")
    for index in count():
        if not lib.cfuwb_firmware_variable(kind, index, entry):
            break
        row = lib.cfuwb_variable_row(kind, index)
        texts = entry.group, entry.name, row.type, row.unit, row.description
        group, member, c_type, unit, description = (ffi.string(text).decode() for text in texts)
        least, most, default = (
            float(f"{number:.6g}") if c_type == "float" else int(number)
            for number in (row.least, row.most, row.usual)
        )
        name = f"{group}.{member}"
        table[name] = Variable(
            name, c_type, unit, least, most, description, default, bool(entry.persistent), index
        )
    return table


LOG_VARIABLES = _table(lib.CFUWB_LOG_VARIABLE)
PARAMETERS = _table(lib.CFUWB_PARAMETER)

# The ring of the last ranges, each anchor's last range, and each anchor's last TDoA: their groups,
# and the fields of each in the order to log them.
RANGE_GROUPS = tuple(f"cfuwbR{i}" for i in range(lib.CFUWB_LOGGED_RANGES))
RANGE_FIELDS = tuple(n.partition(".")[2] for n in LOG_VARIABLES if n.startswith(RANGE_GROUPS[0]))
LAST_RANGE_GROUPS = tuple(f"cfuwbLast{i}" for i in range(lib.CFUWB_RANGE_PLACES))
TDOA_GROUPS = tuple(f"cfuwbPairs{i}" for i in range(lib.CFUWB_TDOA_GROUPS))
TDOA_FIELDS = tuple(n.partition(".")[2] for n in LOG_VARIABLES if n.startswith(TDOA_GROUPS[0]))
