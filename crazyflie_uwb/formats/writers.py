"""Writers for a live log. Rows go out at once, so a killed process leaves files that open."""

import re
from collections.abc import Mapping
from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.anchors import Anchors, write_anchors
from crazyflie_uwb.formats.folder import IMU_COLUMNS, RANGE_COLUMNS
from crazyflie_uwb.formats.samples import Imu, Ranges, Track
from crazyflie_uwb.formats.table_writer import TableWriter, named
from crazyflie_uwb.formats.telemetry import Samples
from crazyflie_uwb.formats.text import AnyPath

_RECORDING_FILES = {"imu.csv", "ranges.csv", "truth.csv", "onboard.csv"}


def refuse_recording_in(folder: Path) -> None:
    if folder.is_dir() and any(file.name.lower() in _RECORDING_FILES for file in folder.iterdir()):
        raise CfuwbError(f"{folder} already holds a recording; choose another folder")


class _FolderWriter:
    def __init__(self, folder: AnyPath) -> None:
        self.folder = Path(folder)
        self._tables: dict[str, TableWriter] = {}
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise CfuwbError(f"cannot make the folder {folder}: {error.strerror}") from None

    @property
    def rows(self) -> dict[str, int]:
        return {name: table.rows for name, table in self._tables.items()}

    def close(self) -> None:
        for table in self._tables.values():
            table.close()

    def __exit__(self, *_: object) -> None:
        self.close()


class RecordingWriter(_FolderWriter, AbstractContextManager["RecordingWriter"]):
    """Without `positions`, ranges carry none, and `anchors` can be corrected afterwards."""

    def __init__(
        self, folder: AnyPath, anchors: Anchors | None = None, *, positions: bool = True
    ) -> None:
        refuse_recording_in(Path(folder))
        super().__init__(folder)
        self._positions = positions
        self._tables["imu"] = TableWriter(self.folder / "imu.csv", list(IMU_COLUMNS))
        range_columns = [*RANGE_COLUMNS, *("xyz" if positions else "")]
        self._tables["ranges"] = TableWriter(
            self.folder / "ranges.csv", range_columns, optional=3 * positions
        )
        if anchors:
            write_anchors(self.folder / "anchors.csv", anchors)

    def write(self, samples: Samples) -> None:
        if samples.imu:
            self._write_imu(samples.imu)
        if samples.ranges:
            self._write_ranges(samples.ranges)
        if samples.onboard:
            self._write_track("onboard", samples.onboard)

    def write_truth(
        self, t: ArrayLike, position: ArrayLike, attitude: ArrayLike | None = None
    ) -> None:
        """One pose or many. Give an attitude always or never."""
        quaternions = None if attitude is None else np.atleast_2d(attitude)
        self._write_track("truth", Track(np.atleast_1d(t), np.atleast_2d(position), quaternions))

    def _write_imu(self, imu: Imu) -> None:
        self._tables["imu"].write(imu.t, *imu.accel.T, *imu.gyro.T)

    def _write_ranges(self, ranges: Ranges) -> None:
        places = ranges.position.T if self._positions else ()
        self._tables["ranges"].write(ranges.t, ranges.anchor, ranges.range, *places)

    def _write_track(self, name: str, track: Track) -> None:
        columns: dict[str, NDArray[Any]] = {"t": track.t, **named("x,y,z", track.position)}
        if track.attitude is not None:
            columns |= named("qw,qx,qy,qz", track.attitude)
        if name not in self._tables:
            self._tables[name] = TableWriter(self.folder / f"{name}.csv", list(columns))
        self._tables[name].write(*columns.values())


class CfclientWriter(_FolderWriter, AbstractContextManager["CfclientWriter"]):
    """A file for each block, named and filled as cfclient does."""

    def write(self, block_name: str, timestamp_ms: int, values: Mapping[str, float]) -> None:
        if block_name not in self._tables:
            stem = re.sub(r"[^\w ()+-]", "-", block_name)[:60]
            path = self.folder / f"{stem}-{datetime.now():%Y%m%dT%H-%M-%S}.csv"
            self._tables[block_name] = TableWriter(path, ["Timestamp", *values])
        table = self._tables[block_name]
        table.write(int(timestamp_ms), *(values[name] for name in table.columns[1:]))
