"""A recording: a flight's IMU samples, ranges and truth, as a folder of CSV files."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats, Records
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.table import named, read_table, write_table


@dataclass(frozen=True)
class Imu:
    t: Floats
    accel: Floats
    gyro: Floats


@dataclass(frozen=True)
class Ranges:
    """`position` is where the anchor was at each range."""

    t: Floats
    anchor: NDArray[np.int64]
    range: Floats
    position: Floats


@dataclass(frozen=True)
class Track:
    t: Floats
    position: Floats
    attitude: Floats | None = None


@dataclass(frozen=True)
class Recording:
    """Each stream is sorted by time. SI units; quaternions are w, x, y, z."""

    imu: Imu
    ranges: Ranges
    truth: Track | None = None


def _stack(table: dict[str, Floats], names: str) -> Floats:
    return np.column_stack([table[name] for name in names.split(",")])


def read_recording(
    path: str | PathLike[str], anchors: str | PathLike[str] | None = None
) -> Recording:
    """`anchors` names a file that stands in for the folder's anchors.csv."""
    folder = Path(path)
    imu = read_table(folder / "imu.csv", ["t", "ax", "ay", "az", "gx", "gy", "gz"])
    ranges = read_table(folder / "ranges.csv", ["t", "anchor", "range"])
    ids = ranges["anchor"].astype(np.int64)
    if "x" in ranges:
        positions = _stack(ranges, "x,y,z")
    else:
        listed = read_table(Path(anchors or folder / "anchors.csv"), ["anchor", "x", "y", "z"])
        places = dict(zip(listed["anchor"].astype(int), _stack(listed, "x,y,z"), strict=True))
        if unknown := set(ids.tolist()) - set(places):
            raise CfuwbError(f"{folder / 'ranges.csv'}: anchor {min(unknown)} has no position")
        positions = np.array([places[anchor] for anchor in ids])
    truth = None
    if (folder / "truth.csv").exists():
        table = read_table(folder / "truth.csv", ["t", "x", "y", "z"])
        attitude = _stack(table, "qw,qx,qy,qz") if "qw" in table else None
        truth = Track(table["t"], _stack(table, "x,y,z"), attitude)
    return Recording(
        Imu(imu["t"], _stack(imu, "ax,ay,az"), _stack(imu, "gx,gy,gz")),
        Ranges(ranges["t"], ids, ranges["range"], positions),
        truth,
    )


def write_recording(path: str | PathLike[str], recording: Recording) -> None:
    """Makes the folder. It refuses to write over a recording."""
    folder, imu, ranges, truth = Path(path), recording.imu, recording.ranges, recording.truth
    if (folder / "imu.csv").exists():
        raise CfuwbError(f"{folder} already holds a recording; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    write_table(
        folder / "imu.csv",
        {"t": imu.t, **named("ax,ay,az", imu.accel), **named("gx,gy,gz", imu.gyro)},
    )
    write_table(
        folder / "ranges.csv",
        {"t": ranges.t, "anchor": ranges.anchor, "range": ranges.range}
        | named("x,y,z", ranges.position),
    )
    if truth is not None:
        attitude = {} if truth.attitude is None else named("qw,qx,qy,qz", truth.attitude)
        write_table(
            folder / "truth.csv", {"t": truth.t, **named("x,y,z", truth.position), **attitude}
        )


def write_estimates(path: Path, t: Floats, estimates: Records) -> None:
    write_table(
        path,
        {
            "t": t,
            **named("x,y,z", estimates["position"]),
            **named("vx,vy,vz", estimates["velocity"]),
            **named("qw,qx,qy,qz", estimates["attitude"]),
            **named("sx,sy,sz", estimates["position_sd"]),
            "valid": estimates["valid"],
        },
    )
