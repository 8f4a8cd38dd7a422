"""Logs of the micro-SD card deck: versions 1 and 2, and the format before March 2021."""

import re
import zlib
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from crazyflie_uwb.core.arrays import Records
from crazyflie_uwb.core.usd_scan import split_records
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.log import Log, Stream
from crazyflie_uwb.formats.text import AnyPath, open_binary, quoted

MOST_EVENTS = 256
MOST_VARIABLES = 256  # of one event
# The firmware's microsecond timer divides its 84 MHz by 85.
SLOW_CLOCK = 84 / 85
_LONGEST_NAME = 256
_CRC_SIZE = 4
_CRC_RESIDUE = 0xFFFFFFFF  # the older format's CRC over a block and the CRC that ends it
_TIMES = {1: ("I", 1e3), 2: ("Q", 1e6)}  # by version: the struct code, and counts a second
_CODES = {"l": "i", "L": "I"} | {code: code for code in "bBhHiIqQefd?"}  # struct's to NumPy's
_NEWER = re.compile(rb"\xbc.\0", re.DOTALL)
_OLDER_COLUMN = rb"[ \w.]{1,64}\(\w\),"


def is_usd(path: AnyPath) -> bool:
    with open_binary(path) as file:
        return _looks_like_usd(file.read(256))


def _looks_like_usd(head: bytes) -> bool:
    older = re.match(rb"(?s)." + _OLDER_COLUMN, head)
    # A CSV header such as `t(s),ax(g),` looks the same, but for what comes first.
    return bool(_NEWER.match(head) or (older and (head[1:5] == b"tick" or head[0] < ord("\t"))))


def read_usd(path: AnyPath) -> Log:
    """A log that is cut short or damaged gives its whole records, and a warning."""
    with open_binary(path) as file:
        return parse_usd(file.read(), Path(path))


def parse_usd(data: bytes, path: Path) -> Log:
    if not _looks_like_usd(data[:256]):
        raise CfuwbError(f"{path} is not a uSD log" if data else f"{path} is empty")
    return _parse_events(data, path) if _NEWER.match(data) else _parse_batches(data, path)


def crc_matches(data: bytes) -> bool:
    """Whether a log of version 1 or 2 ends in the CRC of all that comes before."""
    stored = int.from_bytes(data[-_CRC_SIZE:], "little")
    return len(data) > _CRC_SIZE and zlib.crc32(memoryview(data)[:-_CRC_SIZE]) == stored


class _HeaderReader:
    def __init__(self, data: bytes, path: Path) -> None:
        self._data, self._path = data, path
        self.at = 1

    def u16(self, what: str = "", most: int = 0xFFFF) -> int:
        self.at += 2
        if self.at > len(self._data):
            raise self._broken()
        if (value := int.from_bytes(self._data[self.at - 2 : self.at], "little")) > most:
            raise CfuwbError(f"{self._path}: too many {what}: {value}, and the limit is {most}")
        return value

    def name(self) -> str:
        if (end := self._data.find(b"\0", self.at, self.at + _LONGEST_NAME)) < 0:
            raise self._broken()
        start, self.at = self.at, end + 1
        return self._data[start:end].decode(errors="replace")

    def _broken(self) -> CfuwbError:
        return CfuwbError(f"{self._path}: the uSD log's header is cut short or damaged")


def _parse_events(data: bytes, path: Path) -> Log:
    header = _HeaderReader(data, path)
    if (version := header.u16()) not in _TIMES:
        raise CfuwbError(f"{path}: a uSD log of version {version}; only 1 and 2 are known")
    time_code, per_second = _TIMES[version]
    names: dict[int, str] = {}
    layouts: dict[int, np.dtype[Any]] = {}
    for _ in range(header.u16("events", MOST_EVENTS)):
        event, name = header.u16(), header.name()
        columns = [header.name() for _ in range(header.u16("variables", MOST_VARIABLES))]
        if event not in names:  # of an event that is configured twice, the deck logs the first
            names[event] = _unique(name, names.values())
            layouts[event] = _layout([f"timestamp({time_code})", *columns], path)
    sound = crc_matches(data)
    body = memoryview(data)[header.at : -_CRC_SIZE if sound else None]
    rows, skipped, left = split_records(body, np.dtype(time_code).itemsize, layouts)
    intact = sound and not skipped and not left
    if not intact:
        count = sum(map(len, rows.values()))
        warn(f"{path}: {_damage(sound, skipped, left)}; its {count:,} whole records were read")
    events = {names[event]: own for event, own in rows.items()}
    if version == 2 and _clock_is_slow(events):
        per_second *= SLOW_CLOCK
    streams = {name: _stream(own, per_second) for name, own in events.items()}
    return Log(path, f"usd-v{version}", streams, intact)


def _clock_is_slow(events: Mapping[str, Records]) -> bool:
    """It is in every firmware so far. The module's events can show otherwise: they hold ticks."""
    steps = events.get("cfuwbGyro")
    if steps is None or len(steps) < 2 or "dt" not in (steps.dtype.names or ()):
        return True
    with np.errstate(all="ignore"):
        pace = np.diff(steps["timestamp"].astype(float)) / 1e6 / steps["dt"][1:]
        return bool(np.mean(pace < (1 + SLOW_CLOCK) / 2) > 0.5)


def _damage(sound: bool, skipped: int, left: int) -> str:
    if sound:
        return f"{skipped + left:,} bytes of the log fit no declared event"
    if skipped:
        return f"the log is damaged: its CRC is wrong, and {skipped:,} bytes were skipped"
    if left == _CRC_SIZE:
        return "the CRC does not match, so a value may be wrong, or the log was cut short"
    return "the log is cut short (truncated) and has no CRC, as after a flat battery"


def _parse_batches(data: bytes, path: Path) -> Log:
    header = re.compile(b"(?:%b){%d}" % (_OLDER_COLUMN, data[0])).match(data, 1)
    if not header or not data[0]:
        raise CfuwbError(f"{path}: the uSD log's header is cut short or damaged")
    layout = _layout(header[0].decode().split(",")[:-1], path)
    view, at = memoryview(data), header.end() + _CRC_SIZE
    wrong = int(zlib.crc32(view[:at]) != _CRC_RESIDUE)
    rows = bytearray()
    while at < len(data):
        start, at = at, at + 1 + data[at] * layout.itemsize + _CRC_SIZE
        sound = zlib.crc32(view[start:at]) == _CRC_RESIDUE
        if not sound and not data[start]:  # unwritten sectors
            at = len(data) + 1
        wrong += not sound and at <= len(data)
        rows += view[start + 1 : start + 1 + data[start] * layout.itemsize]
    records = np.frombuffer(rows, layout, len(rows) // layout.itemsize)
    if wrong:
        warn(f"{path}: the CRC of {wrong} block(s) does not match, so values may be wrong")
    if at > len(data):
        warn(f"{path}: the log is cut short (truncated); its {len(records):,} whole rows were read")
    intact = not wrong and at == len(data)
    return Log(path, "usd-2018", {"fixedFrequency": _stream(records, 1e3)}, intact)


def _layout(columns: Iterable[str], path: Path) -> np.dtype[Any]:
    """The packed row that `name(c)` columns describe."""
    fields: dict[str, str] = {}
    for column in columns:
        match = re.fullmatch(r" *(\S.*?) *\((.)\)", column)
        if not match or match[2] not in _CODES:
            raise CfuwbError(f"{path}: the uSD log's header is damaged at column {quoted(column)}")
        fields[_unique(match[1], fields)] = "<" + _CODES[match[2]]
    return np.dtype(list(fields.items()))


def _unique(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += f"#{len(taken)}"
    return name


def _stream(rows: Records, per_second: float) -> Stream:
    columns = {name: rows[name] for name in rows.dtype.names or ()}
    with np.errstate(invalid="ignore"):
        return Stream(np.divide(next(iter(columns.values())), per_second, dtype=float), columns)
