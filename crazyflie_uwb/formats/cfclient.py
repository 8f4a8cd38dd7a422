"""cfclient's log files: a folder for each connection, and in it a CSV file for each block."""

from pathlib import Path

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.header import Header, find_header
from crazyflie_uwb.formats.log import Log, Stream
from crazyflie_uwb.formats.samples import warn_if_time_goes_back
from crazyflie_uwb.formats.table import read_table
from crazyflie_uwb.formats.telemetry import Clock
from crazyflie_uwb.formats.text import AnyPath

MOST_FILES = 1000


def block_header(path: Path) -> Header | None:
    """The header of a cfclient CSV file, or None for any other file."""
    header = find_header(path, ["timestamp"])
    return header if header and any("." in key for key in header.keys) else None


def block_headers(folder: Path) -> list[Header]:
    files = [f for f in sorted(folder.iterdir()) if f.is_file() and not f.name.startswith(".")]
    if len(files) > MOST_FILES:
        raise CfuwbError(f"{folder} holds too many files for one log; the limit is {MOST_FILES:,}")
    tables = (file for file in files if file.suffix.lower() in (".csv", ".tsv", ".txt", ""))
    return [header for header in map(block_header, tables) if header]


def read_cfclient(path: AnyPath) -> Log:
    """A folder or one file. Streams are named after their files, and share one unwrapped clock."""
    source = Path(path)
    headers = (
        block_headers(source) if source.is_dir() else list(filter(None, [block_header(source)]))
    )
    if not headers:
        raise CfuwbError(f"{source}: no cfclient log, with a header `Timestamp,group.name,...`")
    streams: dict[str, Stream] = {}
    start = None
    for header in headers:
        stream = _read_block(header, start)
        start = stream.t[0] if len(stream.t) else start
        streams[header.path.name if header.path.stem in streams else header.path.stem] = stream
    # The file that was read first may have begun after the wrap, and another before it.
    if any(s.t[0] < 0 <= s.columns["Timestamp"][0] for s in streams.values() if len(s.t)):
        streams = {name: Stream(s.t + Clock.WRAP / 1000, s.columns) for name, s in streams.items()}
    return Log(source, "cfclient-folder" if source.is_dir() else "cfclient-csv", streams)


def _read_block(header: Header, near: float | None) -> Stream:
    # Firmware variables are `group.name`; a column of notes is left alone.
    names = {key: name for key, name in zip(header.keys, header.names, strict=True) if "." in key}
    table = read_table(header, {"timestamp": "ms"} | dict.fromkeys(names, ""))
    columns = {"Timestamp": table["timestamp"]} | {name: table[key] for key, name in names.items()}
    if (timeless := ~(np.abs(table["timestamp"]) < 1e15)).any():
        warn(f"{table.where(timeless)}: dropped {timeless.sum()} row(s) whose time is nan or inf")
        columns = {name: column[~timeless] for name, column in columns.items()}
    _check_milliseconds(columns["Timestamp"], header.path)
    warn_if_time_goes_back(t := Clock(near).unwrap(columns["Timestamp"]), str(header.path))
    return Stream(t, columns)


def _check_milliseconds(stamps: Floats, path: Path) -> None:
    """cfclient writes whole numbers, at least 10 apart."""
    if len(stamps) > 1 and (stamps % 1).any() and (step := np.median(np.abs(np.diff(stamps)))) < 5:
        raise CfuwbError(
            f"{path}: the timestamps have decimals and are {step:.3g} apart, so they are not "
            "milliseconds; are they seconds, or written with a thousands separator?"
        )
