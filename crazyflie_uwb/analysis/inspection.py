"""Tells what a file is by its content, and describes it."""

import re
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.geometry import determinant
from crazyflie_uwb.errors import CfuwbError, CfuwbWarning, warn
from crazyflie_uwb.formats import anchors, card_config, crazyswarm, folder
from crazyflie_uwb.formats.cfclient import block_header
from crazyflie_uwb.formats.folder import COLUMNS
from crazyflie_uwb.formats.header import Header, find_header, read_header
from crazyflie_uwb.formats.log import Log
from crazyflie_uwb.formats.log_config import read_log_config
from crazyflie_uwb.formats.merge import lacks
from crazyflie_uwb.formats.parameters import read_parameters
from crazyflie_uwb.formats.recording import read_log, recording_from
from crazyflie_uwb.formats.table import read_table
from crazyflie_uwb.formats.text import LARGEST_DOCUMENT, keyed, read_document
from crazyflie_uwb.formats.track import find_track, read_track
from crazyflie_uwb.formats.usd import is_usd
from crazyflie_uwb.formats.variables import Variables
from crazyflie_uwb.formats.yaml_file import read_yaml

Description = dict[str, Any]

_GAP = 5  # usual periods
_UNDER_THE_FLOOR = 0.2  # m
_KNOWN = (
    "a recording, a cfclient or uSD log, a track, anchors, parameters, a list of Crazyswarm2's, "
    "a log or card configuration or a scenario"
)


def describe(path: Path) -> Description:
    """Always has `format`, and `warnings`, which are returned and not raised."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CfuwbWarning)
        description = _describe(path)
    return description | {"warnings": list(dict.fromkeys(str(w.message) for w in caught))}


def _describe(path: Path) -> Description:
    if path.is_dir() or is_usd(path) or block_header(path):
        log = read_log(path)
        return _log(log) if log else _recording(path)
    track = None if _is_of_a_recording(path) else find_track(path)
    if track:
        return _track(track.header)
    if table := _lone_table(path):
        return {"format": "recording-csv", "streams": {path.stem: _table(*table)}}
    if anchors.anchor_header(path):
        return _anchors(path)
    if path.stat().st_size > LARGEST_DOCUMENT:
        raise CfuwbError(
            f"{path} is not a log of a known format, and too large for any other file: "
            f"the limit is {LARGEST_DOCUMENT:,} bytes"
        )
    if card_config.is_card_config(text := read_document(path)):
        return _card_config(text, path)
    if re.search(r'(?i)"logconfig"\s*:', text):
        return {"format": "log-config", **asdict(read_log_config(path))}
    return _yaml(path)


def _yaml(path: Path) -> Description:
    document = read_yaml(path)
    keys = list(keyed(document, str(path))) if isinstance(document, dict) else []
    if crazyswarm.is_swarm(document):
        return _swarm(crazyswarm.read_swarm(path))
    if any(re.fullmatch(r"-?[\d.]+|anchor\d+_pos", key) for key in keys):
        return _anchors(path)
    if "params" in keys or "type" in keys or (keys and all("." in key for key in keys)):
        return {"format": "parameters", "parameters": _plain(read_parameters(path))}
    if not {"agent", "anchors", "mobile_anchors"}.isdisjoint(keys):
        from crazyflie_uwb.simulation.scenario import load_scenario

        load_scenario(path)
        return {"format": "scenario"}
    raise CfuwbError(f"{path} is in no known format: it is not {_KNOWN}")


def _plain(values: dict[str, float]) -> dict[str, float | str]:
    """JSON has no NaN."""
    return {name: value if np.isfinite(value) else str(value) for name, value in values.items()}


def _swarm(swarm: crazyswarm.Swarm) -> Description:
    return {
        "format": "crazyswarm",
        "vehicles": [asdict(r) | {"parameters": _plain(r.parameters)} for r in swarm.robots],
        "uris": [robot.uri for robot in swarm.robots if robot.enabled and robot.uri],
        "parameters": _plain(swarm.parameters),
    }


def _card_config(text: str, path: Path) -> Description:
    if config := card_config.parse_older_config(text):
        warn(
            f"{path} has the form from before March 2021. Today's firmware needs the newer one: "
            "the lines 1, the buffer size in bytes, the file name and 0 or 1, then on:EVENT lines"
        )
    else:
        try:
            config = card_config.parse_config(text)
        except CfuwbError as error:
            raise CfuwbError(f"{path}: {error}") from None
    sizes = [len(variables) for variables in config.events.values()]
    if len(sizes) > card_config.MOST_EVENTS or max(sizes, default=0) > card_config.MOST_VARIABLES:
        warn(
            f"{path}: stock firmware logs only the first {card_config.MOST_EVENTS} events, "
            f"and the first {card_config.MOST_VARIABLES} variables of each"
        )
    return {"format": "usd-config", **asdict(config), "lacks": card_config.replay_lacks(config)}


def _track(header: Header) -> Description:
    track = read_track(path := header.path)
    lowest = track.position.min(axis=0, initial=np.inf)
    if lowest[2] < -_UNDER_THE_FLOOR < lowest[1]:
        warn(f"{path}: z goes below 0 and y does not, so y may be up; --align-truth mends that")
    stream = _stream(track.t, [name for name in header.names if name])
    stream["rows"] = len(read_table(header, {"t": ""}).lines)  # with those that have no position
    return {"format": "track", "streams": {path.stem: stream}}


def _is_of_a_recording(path: Path) -> bool:
    """Of the tables with a time and a position, those that we wrote or that lie in a recording."""
    header = find_header(path, ["t", "qw", "anchor"])
    if not (header and header.has(["t"])):
        return False
    return (
        header.has(["qw"]) or header.has(["anchor"]) or bool(folder.member(path.parent, "imu.csv"))
    )


def _anchors(path: Path) -> Description:
    places, kind = anchors.read_anchors_with_format(path)
    for warning in anchors.geometry_warnings(places):
        warn(f"{path}: {warning}")
    description: Description = {
        "format": kind,
        "anchors": {a: p.tolist() for a, p in places.items()},
    }
    if places:
        positions = np.array(list(places.values()))
        centre = positions.mean(axis=0)
        description["geometry"] = {
            "size": np.ptp(positions, axis=0).tolist(),
            "centre": centre.tolist(),
            "det_at_centre": max(0.0, determinant(centre, positions)),
            "det_best": (len(places) / 3) ** 3,
        }
    return description


def _log(log: Log) -> Description:
    streams = {name: _stream(s.t, list(s.columns)) for name, s in log.streams.items()}
    return {"format": log.format, "streams": streams, "intact": log.intact, **_fitness(log)}


def _recording(path: Path) -> Description:
    files = {name: file for name in COLUMNS if (file := folder.member(path, f"{name}.csv"))}
    streams = {name: _member(file, COLUMNS[name]) for name, file in files.items()}
    listed = _anchors(file) if (file := anchors.anchors_in(path)) else {}
    unused = folder.unused_tables(path)
    return listed | {"format": "recording", "streams": streams, "unused": unused, **_fitness(path)}


def _member(file: Path, columns: dict[str, str]) -> Description:
    if columns is folder.TRACK_COLUMNS and (track := find_track(file)) and not track.is_ours:
        return _stream(read_track(file).t, track.header.names)
    return _table(read_header(file, list(columns)), columns)


def _lone_table(path: Path) -> tuple[Header, dict[str, str]] | None:
    """One of a recording's files, or an estimate.csv, with the columns that it must have."""
    header = find_header(path, {key for columns in COLUMNS.values() for key in columns})
    if header is None or not header.has(["t"]):
        return None
    columns = max(COLUMNS.values(), key=lambda c: len(c.keys() & header.keys) / len(c))
    header.require(list(columns))
    return header, columns


def _table(header: Header, columns: dict[str, str]) -> Description:
    return _stream(read_table(header, columns, "xyz")["t"], [name for name in header.names if name])


def _stream(times: Floats, columns: list[str]) -> Description:
    t = np.unique(times[np.abs(times) < 1e20])
    stream: Description = {"rows": len(times), "columns": columns}
    if len(t) < 2 or t[-1] - t[0] < 1e-9:
        return stream | dict.fromkeys(("start", "duration", "rate", "gaps", "longest_gap"))
    periods, duration = np.diff(t), float(t[-1] - t[0])
    return stream | {
        "start": float(t[0]),
        "duration": duration,
        "rate": (len(times) - 1) / duration,
        "gaps": int(np.sum(periods > _GAP * np.median(periods))),
        "longest_gap": float(periods.max()),
    }


def _fitness(source: Log | Path) -> Description:
    """Whether `replay` takes it, found by doing what `replay` does."""
    missing = lacks(Variables(source)) if isinstance(source, Log) else []
    problem, needs_anchors = f"it lacks {'; and '.join(missing)}" if missing else None, False
    try:
        if not missing and not recording_from(source, None, None, True).sensors:
            missing = ["ranges"]
            problem = "it holds no ranges, TDoA, height or flow, so the position is never valid"
    except anchors.NoAnchorFile:
        needs_anchors = True
    except CfuwbError as error:
        problem = str(error)
    return {
        "replayable": not problem,
        "problem": problem,
        "lacks": missing,
        "needs_anchors": needs_anchors,
    }
