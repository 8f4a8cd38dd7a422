"""Reads the CSV files of a recording's folder."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.streams import LARGEST_ANCHOR_ID
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.anchors import AnchorSource
from crazyflie_uwb.formats.header import read_header
from crazyflie_uwb.formats.samples import (
    Distances,
    Flows,
    Imu,
    Ranges,
    Tdoas,
)
from crazyflie_uwb.formats.table import Table, read_table, sorted_rows, sound_rows

_ACCEL, _GYRO = ("ax", "ay", "az"), ("gx", "gy", "gz")
_POSITION = ("x", "y", "z")
ANCHOR_SD = "anchor_sd"
PAIR_POSITIONS = ("xa", "ya", "za", "xb", "yb", "zb")
TRACK_COLUMNS = {"t": "s"} | dict.fromkeys(_POSITION, "m")
# The columns that each file must have, with their units.
COLUMNS = {
    "imu": {"t": "s"} | dict.fromkeys(_ACCEL, "m/s2") | dict.fromkeys(_GYRO, "rad/s"),
    "ranges": {"t": "s", "anchor": "", "range": "m"},
    "tdoa": {"t": "s", "anchor_a": "", "anchor_b": "", "difference": "m"},
    "tof": {"t": "s", "distance": "m"},
    "flow": {"t": "s", "dx": "", "dy": "", "dt": "s"},
    "truth": TRACK_COLUMNS,
    "onboard": TRACK_COLUMNS,
    "shadow": TRACK_COLUMNS,
}


def member(folder: Path, name: str) -> Path | None:
    """A folder's file of this name, in any letter case."""
    if (folder / name).exists():
        return folder / name
    return next((file for file in sorted(folder.iterdir()) if file.name.lower() == name), None)


def unused_tables(folder: Path) -> list[str]:
    """The CSV files that are no part of a recording, nor what our commands write beside it."""
    known = {*COLUMNS, "anchors", "estimate", "smoothed", "steering"}
    tables = (f for f in sorted(folder.iterdir()) if f.suffix.lower() == ".csv" and f.is_file())
    return [f.name for f in tables if f.stem.lower() not in known and not f.name.startswith(".")]


def read_imu(path: Path) -> Imu:
    table = _read(path, "imu")
    # The filter is single precision, so nothing is lost, and an hour takes half the memory.
    imu = Imu(table["t"].copy(), table.stack(_ACCEL, np.float32), table.stack(_GYRO, np.float32))
    return sorted_rows(imu, sound_rows(table, imu.t, imu.accel, imu.gyro), path)


def read_ranges(path: Path, anchors: AnchorSource) -> Ranges:
    doubted = ANCHOR_SD in read_header(path, list(COLUMNS["ranges"])).keys
    table = _read_with_option(path, COLUMNS["ranges"], _POSITION, "m", [ANCHOR_SD] * doubted)
    kept, (ids,), (position,) = _located(table, "range", ["anchor"], _POSITION, anchors)
    sd = np.where(table.blank([ANCHOR_SD]), 0, table[ANCHOR_SD]) if doubted else np.zeros(0)
    ranges = Ranges(table["t"].copy(), ids, table["range"].copy(), position, sd)
    return sorted_rows(ranges, kept, path)


def read_tdoa(path: Path, anchors: AnchorSource) -> Tdoas:
    table = _read_with_option(path, COLUMNS["tdoa"], PAIR_POSITIONS, "m")
    pair = ["anchor_a", "anchor_b"]
    kept, (a, b), places = _located(table, "difference", pair, PAIR_POSITIONS, anchors)
    return sorted_rows(
        Tdoas(table["t"].copy(), a, b, table["difference"].copy(), *places), kept, path
    )


def read_tof(path: Path) -> Distances:
    table = _read(path, "tof")
    tof = Distances(table["t"].copy(), table["distance"].copy())
    return sorted_rows(tof, sound_rows(table, table.values), path)


def read_flow(path: Path) -> Flows:
    table = _read(path, "flow")
    flow = Flows(table["t"].copy(), table.stack(("dx", "dy")), table["dt"].copy())
    return sorted_rows(flow, sound_rows(table, table.values), path)


def _located(
    table: Table, value: str, id_keys: list[str], own: Sequence[str], anchors: AnchorSource
) -> tuple[NDArray[np.bool_], list[NDArray[np.int64]], list[Floats]]:
    """The sound rows, and for each column of ids those ids and their anchors' positions.

    A row's `own` cells give the positions. Where they are absent or empty, the list does.
    """
    rows, carried = len(table.lines), own[0] in table.keys
    listed = table.blank(own) if carried else np.ones(rows, bool)
    positions = table.stack(own) if carried else np.empty((rows, len(own)))
    positions[listed] = 0
    kept = sound_rows(table, positions, *(table[key] for key in ("t", value, *id_keys)))
    listed &= kept
    lines = table.lines[listed]
    ids, places = [_ids(table, key, kept) for key in id_keys], np.hsplit(positions, len(id_keys))
    for column, place in zip(ids, places, strict=True):
        place[listed] = anchors.locate(column[listed], lambda i: f"{table.path}, line {lines[i]}")
    return kept, ids, places


def _ids(table: Table, key: str, kept: NDArray[np.bool_]) -> NDArray[np.int64]:
    ids = np.where(kept, table[key], 0)
    if (odd := (ids != ids.round()) | (ids < 0) | (ids > LARGEST_ANCHOR_ID)).any():
        raise CfuwbError(
            f"{table.where(odd)}: anchor {ids[odd][0]:g} is not a whole number "
            f"from 0 to {LARGEST_ANCHOR_ID}"
        )
    return ids.astype(np.int64)


def _read(path: Path, name: str) -> Table:
    return read_table(read_header(path, list(COLUMNS[name])), COLUMNS[name])


def _read_with_option(
    path: Path, columns: dict[str, str], option: Sequence[str], unit: str, more: Sequence[str] = ()
) -> Table:
    """The optional columns come all together or not at all. Theirs, and `more`, may be blank."""
    header = read_header(path, list(columns))
    columns = columns | dict.fromkeys(more, unit)
    if not set(option).isdisjoint(header.keys):
        columns = columns | dict.fromkeys(option, unit)
        header.require(list(columns))
    return read_table(header, columns, [*option, *more])
