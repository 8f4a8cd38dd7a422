"""A recording: a flight's IMU samples, ranges and truth, from a folder of CSV files or a log."""

from dataclasses import replace
from pathlib import Path

from crazyflie_uwb.core.arrays import Floats, Records
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats import units
from crazyflie_uwb.formats.anchors import AnchorSource
from crazyflie_uwb.formats.cfclient import block_header, block_headers, read_cfclient
from crazyflie_uwb.formats.folder import member, read_imu, read_ranges, read_track
from crazyflie_uwb.formats.log import Log
from crazyflie_uwb.formats.merge import merge
from crazyflie_uwb.formats.output import staged
from crazyflie_uwb.formats.samples import Imu, Ranges, Recording, Track
from crazyflie_uwb.formats.table_writer import named, write_table
from crazyflie_uwb.formats.telemetry import Samples
from crazyflie_uwb.formats.text import AnyPath, open_binary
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
    "write_estimates",
    "write_recording",
]


def read_recording(
    path: AnyPath,
    anchors: AnyPath | None = None,
    *,
    truth: AnyPath | None = None,
    check_units: bool = True,
) -> Recording:
    """Reads a recording's folder, a cfclient folder or file, or a uSD log.

    `anchors` and `truth` name files that stand in for the folder's anchors.csv and truth.csv.
    """
    return recording_from(read_log(Path(path)) or Path(path), anchors, truth, check_units)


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
    source: Log | Path, anchors: AnyPath | None, truth: AnyPath | None, check_units: bool
) -> Recording:
    path = source.path if isinstance(source, Log) else source
    folder = path if path.is_dir() else None
    places = AnchorSource(anchors, folder)
    if isinstance(source, Log):
        recording, imu_file, range_file = merge(source, places), path, path
    else:
        imu_file, range_file = (member(path, n) or path / n for n in ("imu.csv", "ranges.csv"))
        recording = Recording(read_imu(imu_file), read_ranges(range_file, places))
        if onboard_file := member(path, "onboard.csv"):
            recording = replace(recording, onboard=_unless_empty(read_track(onboard_file)))
    if not len(recording.imu.t):
        raise CfuwbError(f"{imu_file} holds no IMU samples")
    if anchors and len(recording.ranges.t) and not places.used:
        warn(f"{anchors} was not used: every range in {range_file} carries its anchor's position")
    if check_units:
        units.check_imu(recording.imu, str(imu_file))
        units.check_ranges(recording.ranges, recording.imu, str(range_file))
    if truth_file := truth or (folder and member(folder, "truth.csv")):
        track = read_track(Path(truth_file))
        if check_units:
            units.check_truth(track, recording.ranges, recording.imu, str(truth_file))
        recording = replace(recording, truth=_unless_empty(track))
    return recording


def _unless_empty(track: Track) -> Track | None:
    return track if len(track.t) else None


def write_recording(path: AnyPath, recording: Recording) -> None:
    """Makes the folder, whole or not at all. It refuses to write over a recording."""
    refuse_recording_in(Path(path))
    with staged(Path(path)) as scratch, RecordingWriter(scratch) as writer:
        writer.write(Samples(recording.imu, recording.ranges, recording.onboard))
        if truth := recording.truth:
            writer.write_truth(truth.t, truth.position, truth.attitude)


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
