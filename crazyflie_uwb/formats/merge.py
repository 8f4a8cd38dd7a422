"""Merges the streams of a cfclient or uSD log into a recording."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats import telemetry
from crazyflie_uwb.formats.anchors import AnchorSource
from crazyflie_uwb.formats.log import Log, Stream
from crazyflie_uwb.formats.samples import (
    Ranges,
    Recording,
    Series,
    Track,
    arrays,
    finite_rows,
    in_order,
    joined,
    take,
)
from crazyflie_uwb.formats.telemetry import Converter

_IMU = telemetry.ACCEL + telemetry.GYRO
_RING = [[f"{group}.{field}" for field in telemetry.RING_FIELDS] for group in telemetry.RING]
# The stock firmware's event for each range. Its columns have no group, so they get one here.
_RANGE_EVENT = ("estDistance.id", "estDistance.distance")
_WILD = 5.0  # s out of line with its neighbours, for a time in a damaged log


class Variables:
    """A log's variables by name, whichever streams hold them."""

    def __init__(self, log: Log) -> None:
        self.log = log
        self._homes: dict[str, list[Stream]] = {}
        for event, stream in log.streams.items():
            rows = slice(None) if log.intact else _sane_times(stream)
            columns = {
                (name if "." in name else f"{event}.{name}").lower(): column[rows]
                for name, column in stream.columns.items()
            }
            own = Stream(stream.t[rows], columns)
            for name in columns if len(own.t) else ():
                self._homes.setdefault(name, []).append(own)

    @property
    def names(self) -> list[str]:
        return list(self._homes)

    def lacking(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if name.lower() not in self._homes]

    def column(self, name: str) -> Stream:
        """From the fastest stream that has it. Slower ones fill in before and after that."""
        key = name.lower()
        taken: list[Stream] = []
        for stream in sorted(self._homes[key], key=lambda s: np.ptp(s.t) / len(s.t)):
            rows = np.ones(len(stream.t), bool)
            for other in filter(lambda other: len(other.t), taken):
                rows &= (stream.t < other.t[0]) | (stream.t > other.t[-1])
            order = np.flatnonzero(rows)[np.argsort(stream.t[rows], kind="stable")]
            taken.append(Stream(stream.t[order], {name: stream.columns[key][order]}))
        t = np.concatenate([part.t for part in taken])
        values, order = (
            np.concatenate([p.columns[name] for p in taken]),
            np.argsort(t, kind="stable"),
        )
        return Stream(t[order], {name: values[order]})

    def together(self, names: Sequence[str]) -> Stream:
        """At the first variable's times, with each of the others as it last was."""
        leader = self.column(names[0])
        t, columns, known = leader.t, dict(leader.columns), np.ones(len(leader.t), bool)
        for name in names[1:]:
            other = self.column(name)
            columns[name] = other.columns[name]
            if not np.array_equal(other.t, t):
                rows = np.searchsorted(other.t, t, side="right") - 1
                known &= (rows >= 0) & (t - other.t[rows] < telemetry.OLDEST)
                columns[name] = columns[name][rows]
        return Stream(t[known], {name: column[known] for name, column in columns.items()})


def _sane_times(stream: Stream) -> NDArray[np.bool_]:
    if len(stream.t) < 3:
        return np.ones(len(stream.t), bool)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(stream.t, 2, "reflect"), 5)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.abs(stream.t - np.median(around, axis=1)) < _WILD)


def lacks(variables: Variables) -> list[str]:
    """What a replay needs and the log does not hold, each as a phrase."""
    missing = []
    if imu := variables.lacking(_IMU):
        missing.append(", ".join(imu))
    if not any(_range_groups(variables)):
        tdoa = any("tdoa" in name for name in variables.names)
        held = " (it holds TDoA, which is differences of distance, and no ranges)" * tdoa
        empty = " (estDistance has no rows)" * ("estDistance" in variables.log.streams)
        missing.append(f"ranges, as ranging.distanceN or estDistance{held or empty}")
    return missing


def _range_groups(variables: Variables) -> list[list[str]]:
    """Of the ways in which ranges are logged, the best that this log has."""
    ring = [
        [*names, *(check for check in [f"{group}.check"] if not variables.lacking([check]))]
        for group, names in zip(telemetry.RING, _RING, strict=True)
        if not variables.lacking(names)
    ]
    events = [] if variables.lacking(_RANGE_EVENT) else [list(_RANGE_EVENT)]
    stock = sorted(
        (int(m[1]), m[0]) for m in map(telemetry.STOCK_RANGE.fullmatch, variables.names) if m
    )
    polled = [[name] for _, name in stock]
    return ring if len(ring) == len(_RING) else events or polled or ring


def merge(log: Log, anchors: AnchorSource) -> Recording:
    variables = Variables(log)
    if missing := lacks(variables):
        raise CfuwbError(f"{log.path} cannot be replayed: it lacks {'; and '.join(missing)}")
    stream = variables.together(_IMU)
    if (imu := Converter().feed(stream.t, stream.columns).imu) is None:
        raise CfuwbError(
            f"{log.path} cannot be replayed: acc and gyro were never logged at one time"
        )
    ranges = _ranges(variables, anchors)
    return Recording(cleaned(imu, log), cleaned(ranges, log), onboard=onboard(variables))


def _ranges(variables: Variables, anchors: AnchorSource) -> Ranges:
    path, converter = variables.log.path, Converter()
    none = Ranges(np.empty(0), np.empty(0, np.int64), np.empty(0), np.empty((0, 3)))
    groups = _range_groups(variables)
    ranges = joined(
        [none, *(part for names in groups for part in _convert(variables, names, converter))]
    )
    if converter.ranges_lost:
        warn(f"{path}: {converter.ranges_lost:,} of the module's ranges were not logged in time")
    if groups[0][0].startswith(telemetry.RING):
        return ranges
    if not variables.log.intact:  # an id that was heard just once is the damage
        ids, counts = np.unique(ranges.anchor, return_counts=True)
        ranges = take(ranges, np.isin(ranges.anchor, ids[counts > 1]))
    position = anchors.locate(ranges.anchor, lambda i: f"{path}, at {ranges.t[i]:.3f} s")
    return replace(ranges, position=position)


def _convert(variables: Variables, names: list[str], converter: Converter) -> Iterator[Ranges]:
    stream = variables.together(names)
    if tuple(names) == _RANGE_EVENT:
        with np.errstate(invalid="ignore"):
            ids, distance = (
                stream.columns[name].astype(kind)
                for name, kind in zip(names, (np.uint8, float), strict=True)
            )
        yield Ranges(stream.t, ids.astype(np.int64), distance, np.zeros((len(ids), 3)))
    elif ranges := converter.feed(stream.t, stream.columns).ranges:
        yield ranges


def onboard(variables: Variables) -> Track | None:
    for names in telemetry.POSITIONS:
        if not variables.lacking(names):
            stream = variables.together(names)
            track = Converter().feed(stream.t, stream.columns).onboard
            if track and len((track := cleaned(track, variables.log)).t):
                return track
    return None


def cleaned(series: Series, log: Log) -> Series:
    kept = finite_rows(*arrays(series).values())
    if not kept.all():
        first = series.t[kept.argmin()]
        warn(
            f"{log.path}, at {first:.3f} s: dropped a sample with nan or inf "
            f"({(~kept).sum():,} in all)"
        )
        series = take(series, kept)
    return in_order(series, str(log.path))
