"""Merges the streams of a cfclient or uSD log into a recording."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.journal import journal_streams
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats import sources, telemetry
from crazyflie_uwb.formats.anchors import AnchorSource
from crazyflie_uwb.formats.log import Log
from crazyflie_uwb.formats.module_log import has_module_events, module_events, module_inputs
from crazyflie_uwb.formats.samples import (
    NO_RANGES,
    SENSORS,
    Distances,
    Flows,
    Imu,
    Ranges,
    Recording,
    Series,
    Tdoas,
    Track,
    arrays,
    finite_rows,
    in_order,
    joined,
    take,
    unless_empty,
)
from crazyflie_uwb.formats.telemetry import Converter, Samples
from crazyflie_uwb.formats.variables import Variables


def lacks(variables: Variables) -> list[str]:
    """What a replay needs and the log does not hold, each as a phrase."""
    if has_module_events(variables.log):
        return []
    silent = [event for event in sources.EVENTS if event in variables.log.streams]
    return sources.lacks(variables.names, silent)


def merge(log: Log, anchors: AnchorSource, sensors: Collection[str] = SENSORS) -> Recording:
    variables = Variables(log)
    if missing := lacks(variables):
        raise CfuwbError(f"{log.path} cannot be replayed: it lacks {'; and '.join(missing)}")
    if has_module_events(log):
        try:
            taken = module_inputs(journal_streams(module_events(log)))
        except CfuwbError as error:
            raise CfuwbError(f"{log.path}: {error}") from None
        recording = Recording(
            cleaned(taken.imu, log),
            cleaned(taken.ranges, log),
            tdoa=taken.tdoa and cleaned(taken.tdoa, log),
            tof=taken.tof and cleaned(taken.tof, log),
            flow=taken.flow and cleaned(taken.flow, log),
        ).keeping(sensors)
    else:
        recording = Recording(
            cleaned(_imu(variables), log),
            _ranges(variables, anchors) if "ranges" in sensors else NO_RANGES,
            tdoa=_tdoa(variables, anchors) if "tdoa" in sensors else None,
            tof=_tof(variables) if "tof" in sensors else None,
            flow=_flow(variables) if "flow" in sensors else None,
        )
    tracks = _truth(variables), onboard(variables), _shadow(variables)
    return replace(recording, truth=tracks[0], onboard=tracks[1], shadow=tracks[2])


def _polled(
    variables: Variables, names: Sequence[str], converter: Converter | None = None
) -> Samples:
    stream = variables.together(names)
    return (converter or Converter()).feed(stream.t, stream.columns)


def _events(variables: Variables, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Times, and a column for each name. Every row of an event is a measurement of its own."""
    stream = variables.together(names)
    with np.errstate(invalid="ignore"):
        return stream.t, np.column_stack([stream.columns[name].astype(float) for name in names])


def _ids(column: Floats) -> NDArray[np.int64]:
    with np.errstate(invalid="ignore"):
        return column.astype(np.uint8).astype(np.int64)


def _imu(variables: Variables) -> Imu:
    if (imu := _polled(variables, sources.IMU).imu) is None:
        raise CfuwbError(f"{variables.log.path}: acc and gyro were never logged at the same time")
    return imu


def _ranges(variables: Variables, anchors: AnchorSource) -> Ranges:
    log, converter = variables.log, Converter()
    groups = sources.range_groups(variables.names)
    if groups == [sources.RANGE_EVENT]:
        t, rows = _events(variables, sources.RANGE_EVENT)
        ranges = Ranges(t, _ids(rows[:, 0]), rows[:, 1], np.zeros((len(t), 3)))
    else:
        parts = (_polled(variables, names, converter).ranges for names in groups)
        ranges = joined([NO_RANGES, *filter(None, parts)])
    if converter.ranges_lost:
        warn(
            f"{log.path}: {converter.ranges_lost:,} of the module's ranges were not logged in time"
        )
    if groups and groups[0][0].startswith(telemetry.RING + telemetry.LAST_RANGES):
        return cleaned(ranges, log)
    ranges = cleaned(take(ranges, _undamaged(ranges.anchor, log)), log, placed=False)
    return replace(ranges, position=_locate(anchors, ranges.anchor, ranges.t, log))


def _tdoa(variables: Variables, anchors: AnchorSource) -> Tdoas | None:
    log, groups = variables.log, sources.tdoa_groups(variables.names)
    if groups == [sources.TDOA_EVENT]:
        t, rows = _events(variables, sources.TDOA_EVENT)
        nowhere = np.zeros((len(t), 3))
        parts = [Tdoas(t, _ids(rows[:, 0]), _ids(rows[:, 1]), rows[:, 2], nowhere, nowhere)]
    elif not (parts := [part for names in groups if (part := _polled(variables, names).tdoa)]):
        return None
    tdoa = joined(parts)
    sound = _undamaged(tdoa.anchor_a, log) & _undamaged(tdoa.anchor_b, log)
    tdoa = cleaned(take(tdoa, sound), log, placed=False)
    a, b = (_locate(anchors, ids, tdoa.t, log) for ids in (tdoa.anchor_a, tdoa.anchor_b))
    return unless_empty(replace(tdoa, position_a=a, position_b=b))


def _undamaged(ids: NDArray[np.int64], log: Log) -> NDArray[np.bool_]:
    """In a damaged log, a lone id among hundreds of each is the damage."""
    found, counts = np.unique(ids, return_counts=True)
    return np.isin(ids, found[(counts > 1) | (counts.max(initial=0) < 100) | log.intact])


def _locate(anchors: AnchorSource, ids: NDArray[np.int64], t: Floats, log: Log) -> Floats:
    return anchors.locate(ids, lambda i: f"{log.path}, at {t[i]:.3f} s")


def _tof(variables: Variables) -> Distances | None:
    tof: Distances | None = None
    if event := next((e for e in sources.TOF_EVENTS if not variables.lacking([e])), None):
        t, rows = _events(variables, [event])
        tof = Distances(t, rows[:, 0] * sources.TOF_EVENTS[event])
    elif not variables.lacking([telemetry.TOF]):
        tof = _polled(variables, [telemetry.TOF]).tof
    return unless_empty(tof and cleaned(tof, variables.log))


def _flow(variables: Variables) -> Flows | None:
    flow: Flows | None = None
    if not variables.lacking(sources.FLOW_EVENT):
        flow = telemetry.flow_from(*_events(variables, sources.FLOW_EVENT))
    elif not variables.lacking(telemetry.FLOW):
        flow = _polled(variables, telemetry.FLOW).flow
    return unless_empty(flow and cleaned(flow, variables.log))


def _truth(variables: Variables) -> Track | None:
    """What motion capture sent the vehicle. The variables are 0 until it sends anything."""
    if variables.lacking(sources.MOCAP_POSITION):
        return None
    turns = () if variables.lacking(sources.MOCAP_ATTITUDE) else sources.MOCAP_ATTITUDE
    t, rows = _events(variables, sources.MOCAP_POSITION + turns)
    track = Track(t, rows[:, :3], rows[:, 3:] if rows[:, 3:].any() else None)
    sent = rows.any(axis=1) & ~(np.abs(rows) > 1e6).any(axis=1)
    return unless_empty(cleaned(take(track, np.asarray(sent)), variables.log))


def onboard(variables: Variables) -> Track | None:
    for names in telemetry.POSITIONS:
        track = None if variables.lacking(names) else _polled(variables, names).onboard
        if track and len((track := cleaned(track, variables.log)).t):
            return track
    return None


def _shadow(variables: Variables) -> Track | None:
    if variables.lacking(telemetry.SHADOW + telemetry.POSITION):
        return None
    track = _polled(variables, telemetry.SHADOW).shadow
    return unless_empty(track and cleaned(track, variables.log))


def cleaned(series: Series, log: Log, *, placed: bool = True) -> Series:
    """Finite and in order. Anchors' positions are not looked at before they are `placed`."""
    columns = arrays(series).items()
    kept = finite_rows(*(c for name, c in columns if placed or not name.startswith("position")))
    if not kept.all():
        first = series.t[kept.argmin()]
        warn(
            f"{log.path}, at {first:.3f} s: dropped a sample with nan or inf "
            f"({(~kept).sum():,} in all)"
        )
        series = take(series, kept)
    return in_order(series, str(log.path))
