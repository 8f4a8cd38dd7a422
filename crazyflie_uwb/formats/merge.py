"""Merges the streams of a cfclient or uSD log into a recording."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crazyflie_uwb.core.journal import journal_streams
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats import telemetry
from crazyflie_uwb.formats.anchors import AnchorSource
from crazyflie_uwb.formats.log import Log
from crazyflie_uwb.formats.module_log import has_module_events, module_events, module_inputs
from crazyflie_uwb.formats.samples import (
    Imu,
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
from crazyflie_uwb.formats.variables import Variables

_IMU = telemetry.ACCEL + telemetry.GYRO
_RING = [
    [f"{group}.{field}" for field in (*telemetry.RING_FIELDS, "check")] for group in telemetry.RING
]
# The stock firmware's event for each range. Its columns have no group, so they get one here.
_RANGE_EVENT = ("estDistance.id", "estDistance.distance")


def lacks(variables: Variables) -> list[str]:
    """What a replay needs and the log does not hold, each as a phrase."""
    if has_module_events(variables.log):
        return []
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
        names if variables.lacking([check]) else [*names, check]
        for *names, check in _RING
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
    if has_module_events(log):
        try:
            imu, ranges = module_inputs(journal_streams(module_events(log)))
        except CfuwbError as error:
            raise CfuwbError(f"{log.path}: {error}") from None
    else:
        imu, ranges = _imu(variables), _ranges(variables, anchors)
    return Recording(cleaned(imu, log), cleaned(ranges, log), onboard=onboard(variables))


def _imu(variables: Variables) -> Imu:
    stream = variables.together(_IMU)
    if (imu := Converter().feed(stream.t, stream.columns).imu) is None:
        raise CfuwbError(f"{variables.log.path}: acc and gyro were never logged at the same time")
    return imu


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
    if not variables.log.intact:  # a lone id among hundreds of each is the damage
        ids, counts = np.unique(ranges.anchor, return_counts=True)
        ranges = take(
            ranges, np.isin(ranges.anchor, ids[(counts > 1) | (counts.max(initial=0) < 100)])
        )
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
