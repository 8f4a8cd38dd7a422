"""The log port: blocks of variables, sent at their periods."""

import math
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from crazyflie_uwb.virtual.crtp import E2BIG, EEXIST, ENOENT, ENOEXEC, ENOMEM, split
from crazyflie_uwb.virtual.imitation.tables import Contents, LogVariable

DATA_CHANNEL = 2
MOST_BYTES, MOST_BLOCKS, MOST_VARIABLES = 26, 16, 128
_CODES = dict(enumerate("BHIbhife", start=1))
_TYPES = {code: kind for kind, code in _CODES.items()}
_DELETE, _START, _STOP, _RESET, _CREATE, _APPEND, _START_MS = range(2, 9)


def encode(value: float, code: str) -> bytes:
    """As a cast in C: integers wrap, and a float that is too large becomes infinite."""
    if code not in "fe":
        size = struct.calcsize(code)
        whole = int(value) if math.isfinite(value) else 0
        return (whole % (1 << 8 * size)).to_bytes(size, "little")
    try:
        return struct.pack("<" + code, value)
    except OverflowError:
        return struct.pack("<" + code, math.copysign(math.inf, value))


@dataclass
class _Block:
    columns: list[tuple[LogVariable, str]] = field(default_factory=list)
    period: int = 0
    due: float = math.inf


class LogBlocks:
    """A vehicle has one set, whoever asks: a client's reset ends another's blocks."""

    def __init__(self, variables: Mapping[str, LogVariable]) -> None:
        self.next_due = math.inf
        self._variables = list(variables.values())
        rows = ((v.name, _TYPES[v.code]) for v in self._variables)
        self._contents = Contents(rows, bytes([MOST_BLOCKS, MOST_VARIABLES]))
        self._blocks: dict[int, _Block] = {}

    def reset(self) -> None:
        self._blocks, self.next_due = {}, math.inf

    def handle(self, channel: int, data: bytes, now: int) -> bytes | None:
        if channel == 0:
            return self._contents.handle(data)
        if channel != 1:
            return None
        command, rest = split(data)
        if command == _RESET:
            self.reset()
            return bytes([command, rest[0] if rest else 0, 0])
        number, rest = split(rest)
        error = self._control(command, number, rest, now)
        self._schedule()
        return bytes([command, number, error])

    def samples(self, now: int) -> Iterator[bytes]:
        """The data packets that are due."""
        stamp = (now % 2**24).to_bytes(3, "little")
        for number, block in self._blocks.items():
            if block.due <= now:
                block.due = now + (block.period or math.inf)
                values = [encode(variable.read(), code) for variable, code in block.columns]
                yield b"".join([bytes([number]), stamp, *values])
        self._schedule()

    def _schedule(self) -> None:
        self.next_due = min((block.due for block in self._blocks.values()), default=math.inf)

    def _control(self, command: int, number: int, rest: bytes, now: int) -> int:
        blocks = self._blocks
        if not _DELETE <= command <= _START_MS:
            return ENOEXEC
        if command == _CREATE:
            if number in blocks or len(blocks) == MOST_BLOCKS:
                return EEXIST if number in blocks else ENOMEM
            blocks[number] = _Block()
        if (block := blocks.get(number)) is None:
            return ENOENT
        if command in (_CREATE, _APPEND):
            room = MOST_VARIABLES - sum(len(other.columns) for other in blocks.values())
            return self._append(block, rest, room)
        if command == _DELETE:
            del blocks[number]
        elif command == _STOP:
            block.due = math.inf
        else:
            layout, unit = ("B", 10) if command == _START else ("<H", 1)
            block.period = struct.unpack_from(layout, rest)[0] * unit
            block.due = now + max(block.period, 1)  # period 0 asks for a single sample
        return 0

    def _append(self, block: _Block, rows: bytes, room: int) -> int:
        """As in the firmware, what came before a failing row stays."""
        for count, (kind, index) in enumerate(
            struct.iter_unpack("<BH", rows[: len(rows) // 3 * 3])
        ):
            code = _CODES.get(kind & 15)
            if code is None or index >= len(self._variables):
                return ENOENT
            if struct.calcsize("<" + "".join(c for _, c in block.columns) + code) > MOST_BYTES:
                return E2BIG
            if count >= room:
                return ENOMEM
            block.columns.append((self._variables[index], code))
        return 0
