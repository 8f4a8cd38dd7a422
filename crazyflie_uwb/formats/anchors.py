"""Anchor positions: cfclient's YAML, the older lps-ros YAML, and CSV."""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crazyflie_uwb.core.arrays import Floats, vector
from crazyflie_uwb.core.streams import LARGEST_ANCHOR_ID
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.anchor_layout import at_one_point, refuse_one_point
from crazyflie_uwb.formats.anchor_layout import check_anchors as check_anchors
from crazyflie_uwb.formats.anchor_layout import geometry_warnings as geometry_warnings
from crazyflie_uwb.formats.header import Header, find_header
from crazyflie_uwb.formats.output import write_whole
from crazyflie_uwb.formats.table import read_table
from crazyflie_uwb.formats.text import LARGEST_DOCUMENT, AnyPath, keyed, number, open_binary, quoted
from crazyflie_uwb.formats.yaml_file import read_yaml, yaml_text

Anchors = dict[int, Floats]
_Entries = Iterator[tuple[str, float, list[float]]]  # the place in the file, the id, the position

MOST_ANCHORS = 1024
_FARTHEST = 10_000.0  # m from the origin; single precision is good to a millimetre there
_COLUMNS = {"anchor", "id", "x", "y", "z"}
_LPS_ROS = re.compile(r"anchor(\d{1,10})_pos")


def read_anchors(path: AnyPath) -> Anchors:
    """Positions by id, from any anchor file or from a recording's folder."""
    return read_anchors_with_format(path)[0]


def read_anchors_with_format(path: AnyPath) -> tuple[Anchors, str]:
    file = Path(path)
    if file.is_dir():
        file = anchors_in(file) or file / "anchors.csv"
    open_binary(file, LARGEST_DOCUMENT).close()
    if header := anchor_header(file):
        return _collect(_from_table(header), file), "anchors-csv"
    document = keyed(read_yaml(file), f"{file} is not an anchor file")
    if any(map(_LPS_ROS.fullmatch, document)):
        return _collect(_from_lps_ros(document, file), file), "anchors-lps-ros"
    return _collect(_from_cfclient(document, file), file), "anchors-cfclient"


def anchors_in(folder: Path) -> Path | None:
    files = {file.name.lower(): file for file in sorted(folder.iterdir())}
    return next(
        (files[n] for n in ("anchors.csv", "anchors.yaml", "anchors.yml") if n in files), None
    )


def anchor_header(path: Path) -> Header | None:
    """The header of a CSV file of anchors, which may lack a column. A YAML file has none."""
    header = find_header(path, _COLUMNS)
    return header if header and len(_COLUMNS.intersection(header.keys)) >= 3 else None


def _from_table(header: Header) -> _Entries:
    id_key = "id" if header.has(["id"]) and not header.has(["anchor"]) else "anchor"
    header.require([id_key, *"xyz"])
    if header.has(["t"]):
        raise CfuwbError(f"{header.path} is not an anchor file: it has a column of times")
    table = read_table(header, {id_key: "", "x": "m", "y": "m", "z": "m"}, log=False)
    for line, (anchor, *position) in zip(table.lines, table.values.tolist(), strict=True):
        yield f"{header.path}, line {line}", anchor, position


def _from_lps_ros(document: dict[str, object], path: Path) -> _Entries:
    listed = {key: match for key in document if (match := _LPS_ROS.fullmatch(key))}
    if (count := document.get("n_anchors")) is not None and number(
        count, f"{path}: n_anchors"
    ) != len(listed):
        warn(f"{path}: n_anchors is {count}, but {len(listed)} are listed; all of those were read")
    for key, match in listed.items():
        yield f"{path}: {key}", int(match[1]), _position(document[key], f"{path}: {key}")


def _from_cfclient(document: dict[str, object], path: Path) -> _Entries:
    for key, value in document.items():
        if not re.fullmatch(r"-?[0-9]{1,20}(\.0)?", key):
            raise CfuwbError(
                f"{path} is not an anchor file: key {quoted(key)} is neither an id nor anchorN_pos"
            )
        yield str(path), float(key), _position(value, f"{path}: anchor {key}")


def _position(value: object, where: str) -> list[float]:
    if isinstance(value, list):
        if len(value) != 3:
            raise CfuwbError(f"{where}: a position has 3 numbers, not {len(value)}")
        return [number(entry, where) for entry in value]
    entries = keyed(value, where)
    if stray := [key for key in entries if key[:1].isdigit()]:
        raise CfuwbError(f"{where}: {quoted(stray[0])} stands alone; is a comma the decimal mark?")
    return [number(entries.get(axis), f"{where}, {axis}") for axis in "xyz"]


def _collect(entries: _Entries, path: Path) -> Anchors:
    anchors: Anchors = {}
    for where, anchor, position in entries:
        if not np.isfinite([anchor, *position]).all():
            warn(f"{where}: anchor {anchor:.0f} has nan or inf in it, and was dropped")
            continue
        if anchor != int(anchor) or not 0 <= anchor <= LARGEST_ANCHOR_ID:
            raise CfuwbError(
                f"{where}: anchor id {anchor:g} is not a whole number from 0 to {LARGEST_ANCHOR_ID}"
            )
        if not np.array_equal(anchors.get(int(anchor), position), position):
            raise CfuwbError(
                f"{where}: anchor {anchor:.0f} is given twice, with different positions"
            )
        if max(map(abs, position)) > _FARTHEST:
            raise CfuwbError(
                f"{where}: anchor {anchor:.0f} is over 10 km away; positions must be in metres"
            )
        anchors[int(anchor)] = np.array(position, np.float64)
        if len(anchors) > MOST_ANCHORS:
            raise CfuwbError(f"{path}: too many anchors; the limit is {MOST_ANCHORS:,}")
    return dict(sorted(anchors.items()))


def write_anchors(path: AnyPath, anchors: Mapping[int, ArrayLike]) -> None:
    """As cfclient's YAML, or as CSV if the name ends in .csv."""
    places = {int(a): vector(anchors[a], f"anchor {a}") for a in sorted(anchors)}
    if Path(path).suffix.lower() == ".csv":
        rows = (f"{anchor},{x},{y},{z}\n" for anchor, (x, y, z) in places.items())
        write_whole(path, "anchor,x,y,z\n" + "".join(rows))
    else:
        write_whole(
            path, yaml_text({a: dict(zip("xyz", p, strict=True)) for a, p in places.items()})
        )


class NoAnchorFile(CfuwbError):
    """A log is sound, but needs to be told where its anchors stand."""


class AnchorSource:
    """Where a log's anchors stand: in the file that the user names, or else in one beside the log.

    The file beside the log is read only if a measurement needs it. If positions are `optional`, an
    anchor that is not listed is at NaN, and so are all those of a form that was never filled in.
    """

    def __init__(
        self, given: AnyPath | None, folder: Path | None, *, optional: bool = False
    ) -> None:
        self.used = False
        self._folder, self._optional = folder, optional
        self._path = given or (anchors_in(folder) if folder else None)
        self._anchors = None if given is None else read_anchors(given)
        if given and self._anchors is not None and not optional:
            check_anchors(self._anchors, given)

    def locate(self, ids: NDArray[np.int64], where: Callable[[int], str]) -> Floats:
        """The position for each id. `where` names the place of a row, for a message."""
        if not len(ids):
            return np.empty((0, 3))
        if self._path is None and not self._optional:
            lacking = (
                f"{self._folder / 'anchors.csv'} is missing" if self._folder else "the log has none"
            )
            raise NoAnchorFile(
                f"{where(0)}: anchor {ids[0]} needs a position, and {lacking}; "
                "name a file of anchors with --anchors"
            )
        self.used, anchors = True, self._listed()
        known = list(anchors)
        if (unknown := ~np.isin(ids, known)).any() and not self._optional:
            row = int(unknown.argmax())
            raise CfuwbError(f"{where(row)}: unknown anchor {ids[row]}: it is not in {self._path}")
        rows = np.where(unknown, -1, np.searchsorted(known, ids))
        return np.array([*anchors.values(), np.full(3, np.nan)])[rows]

    def _listed(self) -> Anchors:
        if self._path is None:
            return {}
        if self._anchors is None:
            self._anchors = read_anchors(self._path)
        if self._optional:
            return {} if at_one_point(self._anchors) else self._anchors
        refuse_one_point(self._anchors, self._path)
        return self._anchors
