"""A recording: a flight's measurements and truth, from a folder of CSV files or a log."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from crazyflie_uwb.core.arrays import Floats, Records
from crazyflie_uwb.errors import CfuwbError, suggest, warn
from crazyflie_uwb.formats import folder, units
from crazyflie_uwb.formats.anchors import Anchors, AnchorSource
from crazyflie_uwb.formats.cfclient import block_header, block_headers, read_cfclient
from crazyflie_uwb.formats.folder import member
from crazyflie_uwb.formats.log import Log
from crazyflie_uwb.formats.merge import merge
from crazyflie_uwb.formats.output import staged
from crazyflie_uwb.formats.samples import (
    NO_RANGES,
    SENSORS,
    Imu,
    Ranges,
    Recording,
    Tdoas,
    Track,
    unless_empty,
)
from crazyflie_uwb.formats.table_writer import named, write_table
from crazyflie_uwb.formats.telemetry import Samples
from crazyflie_uwb.formats.text import AnyPath, open_binary
from crazyflie_uwb.formats.track import read_track
from crazyflie_uwb.formats.usd import is_usd, read_usd
from crazyflie_uwb.formats.writers import RecordingWriter, refuse_recording_in

__all__ = [
    "Imu",
    "Ranges",
    "Recording",
    "Track",
    "read_log",
    "read_recording",
    "recording_from",
    "sensors_except",
    "write_estimates",
    "write_recording",
]


def read_recording(
    path: AnyPath,
    anchors: AnyPath | None = None,
    *,
    truth: AnyPath | None = None,
    check_units: bool = True,
    without: Collection[str] = (),
) -> Recording:
    """Reads a recording's folder, a cfclient folder or file, or a uSD log.

    `anchors` and `truth` name files that stand in for the folder's anchors.csv and truth.csv.
    `without` names sensors to leave out: ranges, tdoa, tof or flow.
    """
    source = read_log(Path(path)) or Path(path)
    return recording_from(source, anchors, truth, check_units, sensors_except(without))


def sensors_except(without: Collection[str]) -> list[str]:
    names = [without] if isinstance(without, str) else without
    for name in names:
        if name not in SENSORS:
            raise CfuwbError(f"there is no sensor {name!r}{suggest(name, SENSORS)}")
    return [name for name in SENSORS if name not in names]


def read_log(path: Path) -> Log | None:
    """A log of firmware variables, or None for a recording's folder."""
    if path.is_dir():
        imu = member(path, "imu.csv")
        if imu and not block_header(imu):
            return None
        if block_headers(path):
            return read_cfclient(path)
        inside = min(path.glob("*/imu.csv"), default=None)
        hint = f"; did you mean {inside.parent}?" if inside else ""
        raise CfuwbError(f"{path} has no imu.csv and no cfclient log{hint}")
    if is_usd(path):
        return read_usd(path)
    if block_header(path):
        return read_cfclient(path)
    with open_binary(path) as file:
        if not file.read(1):
            raise CfuwbError(f"{path} is empty")
    hint = f"; name its folder, {path.parent}" if member(path.parent, "imu.csv") else ""
    raise CfuwbError(f"{path} is not a recording's folder, a cfclient log or a uSD log{hint}")


def recording_from(
    source: Log | Path,
    anchors: AnyPath | None,
    truth: AnyPath | None,
    check_units: bool,
    sensors: Collection[str] = SENSORS,
    *,
    unplaced: bool = False,
) -> Recording:
    """With `unplaced`, an anchor that no file places is at NaN, and no error."""
    path = source.path if isinstance(source, Log) else source
    home = path if path.is_dir() else None
    places = AnchorSource(anchors, home, optional=unplaced)

    def where(name: str) -> str:
        return str(path if isinstance(source, Log) else member(path, f"{name}.csv"))

    if isinstance(source, Log):
        recording = merge(source, places, sensors)
    else:
        recording = _read_folder(path, places, sensors)
    if not len(recording.imu.t):
        raise CfuwbError(f"{where('imu')} holds no IMU samples")
    if anchors and not places.used and (own := {"ranges", "tdoa"} & recording.sensors.keys()):
        warn(f"{anchors} was not used: every row of {where(min(own))} says where its anchor was")
    if check_units:
        units.check_imu(recording.imu, where("imu"))
        units.check_sensors(recording, where)
    if truth_file := truth or (home and member(home, "truth.csv")):
        track = read_track(Path(truth_file))
        if check_units:
            units.check_truth(track, recording, str(truth_file))
        recording = replace(recording, truth=unless_empty(track))
    return recording


def _read_folder(path: Path, places: AnchorSource, sensors: Collection[str]) -> Recording:
    imu = folder.read_imu(member(path, "imu.csv") or path / "imu.csv")
    files = {name: member(path, f"{name}.csv") for name in SENSORS}
    unused = ", ".join(folder.unused_tables(path))
    if not any(files.values()):
        raise CfuwbError(
            f"{path} has nothing to correct the IMU with: it needs ranges.csv, tdoa.csv, tof.csv "
            f"or flow.csv{f', and has no use for {unused}' * bool(unused)}"
        )
    if unused:
        warn(f"{path}: passed over {unused}, which the estimator has no use for")
    ranges, tdoa, tof, flow = (file if name in sensors else None for name, file in files.items())
    onboard, shadow = (member(path, f"{name}.csv") for name in ("onboard", "shadow"))
    return Recording(
        imu,
        folder.read_ranges(ranges, places) if ranges else NO_RANGES,
        onboard=unless_empty(read_track(onboard)) if onboard else None,
        tdoa=unless_empty(folder.read_tdoa(tdoa, places)) if tdoa else None,
        tof=unless_empty(folder.read_tof(tof)) if tof else None,
        flow=unless_empty(folder.read_flow(flow)) if flow else None,
        shadow=unless_empty(read_track(shadow)) if shadow else None,
    )


def write_recording(path: AnyPath, recording: Recording) -> None:
    """Makes the folder, whole or not at all. It refuses to write over a recording."""
    refuse_recording_in(Path(path))
    r = recording
    listed, doubts = _fixed_anchors(r.tdoa) if r.tdoa else None, bool(r.ranges.anchor_sd.any())
    with (
        staged(Path(path)) as scratch,
        RecordingWriter(scratch, listed, tdoa_positions=not listed, doubts=doubts) as writer,
    ):
        writer.write(Samples(r.imu, r.ranges, r.onboard, r.tdoa, r.tof, r.flow))
        if r.shadow:
            writer.write_track("shadow", r.shadow)
        if truth := r.truth:
            writer.write_truth(truth.t, truth.position, truth.attitude)


def _fixed_anchors(tdoa: Tdoas) -> Anchors | None:
    """None if one of them moves."""
    places = np.concatenate([tdoa.position_a, tdoa.position_b])
    ids, first, each = np.unique(np.r_[tdoa.anchor_a, tdoa.anchor_b], True, True)
    fixed = np.array_equal(places[first][each], places)
    return dict(zip(ids.tolist(), places[first], strict=True)) if fixed else None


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
