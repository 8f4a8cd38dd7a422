"""Reads the CSV files of a recording's folder."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.estimator import LARGEST_ANCHOR_ID
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.anchors import AnchorSource
from crazyflie_uwb.formats.header import read_header
from crazyflie_uwb.formats.samples import Imu, Ranges, Series, Track, finite_rows, in_order, take
from crazyflie_uwb.formats.table import Table, read_table

_ACCEL, _GYRO = ("ax", "ay", "az"), ("gx", "gy", "gz")
_POSITION, _ATTITUDE = ("x", "y", "z"), ("qw", "qx", "qy", "qz")
IMU_COLUMNS = {"t": "s"} | dict.fromkeys(_ACCEL, "m/s2") | dict.fromkeys(_GYRO, "rad/s")
RANGE_COLUMNS = {"t": "s", "anchor": "", "range": "m"}
TRACK_COLUMNS = {"t": "s"} | dict.fromkeys(_POSITION, "m")


def member(folder: Path, name: str) -> Path | None:
    """A folder's file of this name, in any letter case."""
    if (folder / name).exists():
        return folder / name
    return next((file for file in sorted(folder.iterdir()) if file.name.lower() == name), None)


def read_imu(path: Path) -> Imu:
    table = read_table(read_header(path, list(IMU_COLUMNS)), IMU_COLUMNS)
    # The filter is single precision, so nothing is lost, and an hour takes half the memory.
    imu = Imu(table["t"].copy(), table.stack(_ACCEL, np.float32), table.stack(_GYRO, np.float32))
    return _kept(imu, _finite(table, imu.t, imu.accel, imu.gyro), path)


def read_ranges(path: Path, anchors: AnchorSource) -> Ranges:
    table = _read_with_option(path, RANGE_COLUMNS, _POSITION, "m")
    t, ids, distance = (table[key].copy() for key in RANGE_COLUMNS)
    carried = "x" in table.keys
    listed = table.blank(_POSITION) if carried else np.ones(len(t), bool)
    position = table.stack(_POSITION) if carried else np.empty((len(t), 3))
    position[listed] = 0
    kept = _finite(table, t, ids, distance, position)
    ids[~kept] = 0
    if (odd := (ids != ids.round()) | (ids < 0) | (ids > LARGEST_ANCHOR_ID)).any():
        raise CfuwbError(
            f"{table.where(odd)}: anchor {ids[odd][0]:g} is not a whole number "
            f"from 0 to {LARGEST_ANCHOR_ID}"
        )
    ranges, listed = Ranges(t, ids.astype(np.int64), distance, position), listed & kept
    lines = table.lines[listed]
    position[listed] = anchors.locate(ranges.anchor[listed], lambda i: f"{path}, line {lines[i]}")
    return _kept(ranges, kept, path)


def read_track(path: Path) -> Track:
    """Motion capture leaves cells empty where it lost the vehicle."""
    table = _read_with_option(path, TRACK_COLUMNS, _ATTITUDE, "", _POSITION)
    t, position = table["t"].copy(), table.stack(_POSITION)
    single = table.stack(_POSITION, np.float32)  # what overflows here would overflow a score
    if "qw" not in table.keys or table.blank(_ATTITUDE).all():
        return _kept(Track(t, position), _finite(table, t, single), path)
    attitude = table.stack(_ATTITUDE, np.float32)
    kept = _finite(table, t, single, np.where(table.blank(_ATTITUDE)[:, None], 0, attitude))
    return _kept(Track(t, position, attitude), kept, path)


def _read_with_option(
    path: Path, columns: dict[str, str], option: Sequence[str], unit: str, lossy: Sequence[str] = ()
) -> Table:
    """The optional columns come all together or not at all."""
    header = read_header(path, list(columns))
    if not set(option).isdisjoint(header.keys):
        columns = columns | dict.fromkeys(option, unit)
        header.require(list(columns))
    return read_table(header, columns, [*option, *lossy])


def _finite(table: Table, *columns: NDArray[np.generic]) -> NDArray[np.bool_]:
    kept = finite_rows(*columns)
    if not kept.all():
        warn(
            f"{table.where(~kept)}: dropped a sample with nan, inf or no value "
            f"({(~kept).sum():,} in all)"
        )
    return kept


def _kept(series: Series, rows: NDArray[np.bool_], path: Path) -> Series:
    return in_order(series if rows.all() else take(series, rows), str(path))
