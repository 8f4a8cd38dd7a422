"""A table of time and position, as motion capture and people's own scripts write it."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.header import Header, best_header, read_header, unnamed_header
from crazyflie_uwb.formats.samples import Track
from crazyflie_uwb.formats.table import Table, read_table, sorted_rows, sound_rows

_POSITION, _ATTITUDE = ("x", "y", "z"), ("qw", "qx", "qy", "qz")
_NEEDED = ("t", *_POSITION)
_WORD = re.compile(r"[A-Z]?[a-zµ]+|[A-Z]+(?![a-z])")
_TIME = {"t", "time", "times", "timestamp", "stamp", "ts", "elapsed", "tick", "ticks", "clock"}
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanoseconds"), 1e-9),
}
_METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001}
_PLACE, _TURN = {"p", "pos", "position", "t", "translation"}, {"q", "quat", "quaternion"}
# An x beside one of these words is not where the vehicle was.
_OTHER = re.compile(
    r"v|a|w|g|r|s|d|vel\w*|speed|acc\w*|gyr\w*|rate|ang\w*|rot\w*|euler|orient\w*|twist|mag\w*|force"
    r"|sd|std\w*|sigma|var\w*|cov\w*|err\w*|ref\w*|des\w*|cmd|goal|set\w*|\w*target"
)
_GLUED = re.compile(r"(pos|position|p|t|q|quat)([wxyz])|([xyz])(pos|position|axis|coord)")


@dataclass(frozen=True)
class TrackTable:
    """`header` has our own keys. `units` has each column's unit, if the file names one."""

    header: Header
    units: dict[str, str]
    is_ours: bool  # the columns have the very names of truth.csv


def find_track(path: Path) -> TrackTable | None:
    """None for any other kind of file."""
    header = best_header(path, lambda names: len({_role(n)[0] for n in names} & {*_NEEDED}))
    if header is None:
        return _unnamed(path)
    keys, units = [""] * len(header.keys), {}
    roles = [_role(name) for name in header.names]
    for key in (*_NEEDED, *_ATTITUDE):
        ranked = sorted((rank, i) for i, (role, rank) in enumerate(roles) if role == key)
        if ranked:
            keys[column := ranked[0][1]] = key
            units[key] = header.units[column] or _unit_in_name(header.names[column], key)
        if len(ranked) > 1 and ranked[0][0] == ranked[1][0] and _has_all(roles):
            both = " or ".join(header.names[i] for _, i in ranked[:2])
            raise CfuwbError(
                f"{path}, line {header.line}: column {key} is given twice, as {both}; "
                f"name only the right one {key}"
            )
    if not _has_all(roles):
        return _unnamed(path)
    return TrackTable(replace(header, keys=keys), units, header.has(_NEEDED))


def _has_all(roles: list[tuple[str, int]]) -> bool:
    return {role for role, _ in roles} >= {*_NEEDED}


def _role(name: str) -> tuple[str, int]:
    """Our key for a column, or "", and how plainly its name says so: 0 is the key itself."""
    if name.lower() in (*_NEEDED, *_ATTITUDE):
        return name.lower(), 0
    words = [word.lower() for word in _WORD.findall(name[:200])]
    if words and (glued := _GLUED.fullmatch(words[-1])):
        words[-1:] = filter(None, glued.groups())
    axes = [word for word in words if word in ("x", "y", "z")] or [w for w in words if w == "w"]
    rest = [word for word in words if word not in axes and word not in _METRES]
    if len(axes) != 1:
        timed = _TIME & {*words} or (len(words) == 1 and words[0] in _SECONDS)
        return ("t", len(words)) if timed and not axes else ("", 0)
    if _TURN & {*rest} or "orientation" in rest:
        return f"q{axes[0]}", len(words)
    if axes == ["w"] or any(map(_OTHER.fullmatch, rest)):
        return "", 0
    return axes[0], len(rest) + 2 - bool(_PLACE & {*rest})


def _unit_in_name(name: str, key: str) -> str:
    known = _SECONDS if key == "t" else _METRES
    return next((word.lower() for word in _WORD.findall(name) if word.lower() in known), "")


def _unnamed(path: Path) -> TrackTable | None:
    """Without a header, only the layouts that are common can be told."""
    if (header := unnamed_header(path)) is None:
        return None
    layouts = {4: "t,x,y,z", 5: "frame,t,x,y,z", 8: "t,x,y,z,qx,qy,qz,qw"}
    keys = layouts.get(len(header.keys), "").split(",")
    named = replace(header, keys=keys, names=keys)
    if len(keys) == 1 or not _fits(read_table(named, dict.fromkeys(keys, ""), keys)):
        raise CfuwbError(
            f"{path} is a table of {len(header.keys)} columns with no header. If it is a track, "
            "add a first line that names them, with t, x, y and z for the time and the position"
        )
    warn(f"{path} has no header, so its columns are taken as {', '.join(keys)}")
    return TrackTable(named, {}, False)


def _fits(table: Table) -> bool:
    with np.errstate(all="ignore"):
        rising = [
            (np.diff(table[key]) > 0).sum() > 0.9 * len(table.lines) - 1 for key in table.keys[:2]
        ]
        if "frame" in table.keys:
            return bool(all(rising) and not (table["frame"] % 1).any())
        if "qw" in table.keys:
            unit = np.abs(np.linalg.norm(table.stack(_ATTITUDE), axis=1) - 1) < 0.01
            return bool(rising[0] and unit.mean() > 0.5)
    return bool(rising[0])


def read_track(path: Path) -> Track:
    """Motion capture leaves cells empty where it lost the vehicle."""
    found = find_track(path) or TrackTable(read_header(path, _NEEDED), {}, True)
    header, given = found.header, found.units
    turns = _ATTITUDE if header.has(_ATTITUDE) else ()
    if found.is_ours and not {*_ATTITUDE}.isdisjoint(name.lower() for name in header.names):
        header.require([*_NEEDED, *_ATTITUDE])
    seconds = _SECONDS.get(given.get("t", "").lower())
    metres = [_METRES.get(given.get(axis, "").lower()) for axis in _POSITION]
    # A unit that is not known here is left to the table, which refuses all but these.
    expected = {"t": "" if seconds else "s"} | {
        a: "" if m else "m" for a, m in zip(_POSITION, metres, strict=True)
    }
    table = read_table(header, expected | dict.fromkeys(turns, ""), [*_POSITION, *turns])
    t = table["t"] * (seconds or (1 if found.is_ours else _seconds_by_step(table["t"], path)))
    position = table.stack(_POSITION) * [scale or 1 for scale in metres]
    single = table.stack(_POSITION, np.float32)  # what overflows here would overflow a score
    if not turns or table.blank(turns).all():
        return sorted_rows(Track(t, position), sound_rows(table, t, single), path)
    attitude = table.stack(turns, np.float32)
    kept = sound_rows(table, t, single, np.where(table.blank(turns)[:, None], 0, attitude))
    return sorted_rows(Track(t, position, attitude), kept, path)


def _seconds_by_step(times: Floats, path: Path) -> float:
    """No track is as slow as one row a second, nor faster than a thousand."""
    steps = np.diff(np.unique(times[np.abs(times) < 1e20]))
    step = float(np.median(steps)) if len(steps) else 0
    for unit, least in (("nanoseconds", 9e5), ("microseconds", 900), ("milliseconds", 0.9)):
        if step >= least:
            warn(f"{path}: its times are {step:.4g} apart, so they are taken as {unit}")
            return _SECONDS[unit]
    return 1.0
