"""Writers for a live log. Rows go out at once, so a killed process leaves files that open."""

import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.anchors import Anchors, write_anchors
from crazyflie_uwb.formats.folder import ANCHOR_SD, COLUMNS, PAIR_POSITIONS
from crazyflie_uwb.formats.samples import Track
from crazyflie_uwb.formats.table_writer import TableWriter
from crazyflie_uwb.formats.telemetry import Samples
from crazyflie_uwb.formats.text import AnyPath

_RECORDING_FILES = {f"{name}.csv" for name in COLUMNS}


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
    """With `positions`, a range says where its anchor was; with `tdoa_positions`, a TDoA does.

    Without, `anchors` says so, and can be corrected afterwards. imu.csv and ranges.csv are always
    made, and each other file with its first sample. `doubts` adds the ranges' `anchor_sd`.
    """

    def __init__(
        self,
        folder: AnyPath,
        anchors: Anchors | None = None,
        *,
        positions: bool = True,
        tdoa_positions: bool = False,
        doubts: bool = False,
    ) -> None:
        refuse_recording_in(Path(folder))
        super().__init__(folder)
        self._optional: dict[str, Sequence[str]] = {
            "ranges": [*"xyz", *[ANCHOR_SD] * doubts] * positions,
            "tdoa": PAIR_POSITIONS * tdoa_positions,
        }
        self._table("imu")
        self._table("ranges")
        if anchors:
            write_anchors(self.folder / "anchors.csv", anchors)

    def write(self, samples: Samples) -> None:
        if imu := samples.imu:
            self._write("imu", imu.t, *imu.accel.T, *imu.gyro.T)
        if ranges := samples.ranges:
            place = *ranges.position.T, ranges.anchor_sd
            self._write("ranges", ranges.t, ranges.anchor, ranges.range, *place)
        if tdoa := samples.tdoa:
            places = *tdoa.position_a.T, *tdoa.position_b.T
            self._write("tdoa", tdoa.t, tdoa.anchor_a, tdoa.anchor_b, tdoa.difference, *places)
        if tof := samples.tof:
            self._write("tof", tof.t, tof.distance)
        if flow := samples.flow:
            self._write("flow", flow.t, *flow.counts.T, flow.dt)
        if samples.onboard:
            self.write_track("onboard", samples.onboard)
        if samples.shadow:
            self.write_track("shadow", samples.shadow)

    def write_truth(
        self, t: ArrayLike, position: ArrayLike, attitude: ArrayLike | None = None
    ) -> None:
        """One pose or many. Give an attitude always or never."""
        quaternions = None if attitude is None else np.atleast_2d(attitude)
        self.write_track("truth", Track(np.atleast_1d(t), np.atleast_2d(position), quaternions))

    def _table(self, name: str) -> TableWriter:
        if name not in self._tables:
            optional = self._optional.get(name, ())
            self._tables[name] = TableWriter(
                self.folder / f"{name}.csv", [*COLUMNS[name], *optional], optional=len(optional)
            )
        return self._tables[name]

    def _write(self, name: str, *columns: NDArray[Any]) -> None:
        """Optional columns that the file does not have are left out."""
        table = self._table(name)
        table.write(*columns[: len(table.columns)])

    def write_track(self, name: str, track: Track) -> None:
        if track.attitude is not None:
            self._optional[name] = "qw", "qx", "qy", "qz"
        attitude = () if track.attitude is None else track.attitude.T
        self._write(name, track.t, *track.position.T, *attitude)


class CfclientWriter(_FolderWriter, AbstractContextManager["CfclientWriter"]):
    """A file for each block, named and filled as cfclient does."""

    def write(self, block_name: str, timestamp_ms: int, values: Mapping[str, float]) -> None:
        if block_name not in self._tables:
            stem = re.sub(r"[^\w ()+-]", "-", block_name)[:60]
            path = self.folder / f"{stem}-{datetime.now():%Y%m%dT%H-%M-%S}.csv"
            self._tables[block_name] = TableWriter(path, ["Timestamp", *values])
        table = self._tables[block_name]
        table.write(int(timestamp_ms), *(values[name] for name in table.columns[1:]))
