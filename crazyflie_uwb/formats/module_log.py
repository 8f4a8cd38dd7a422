"""The events that our firmware module writes into a uSD log: every input of its estimator."""

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Records
from crazyflie_uwb.core.firmware import EVENTS
from crazyflie_uwb.core.journal import JournalStreams
from crazyflie_uwb.formats.log import Log, neighbourhood
from crazyflie_uwb.formats.samples import (
    Distances,
    Flows,
    Imu,
    Ranges,
    Recording,
    Tdoas,
    unless_empty,
)

_WILD = 100_000  # events by which a damaged number is out of line


def has_module_events(log: Log) -> bool:
    return any(len(log.streams[name].t) for name in EVENTS if name in log.streams)


def module_events(log: Log) -> dict[str, Records]:
    """As `core.journal` takes them. A record whose number is damaged is left out, as a gap."""
    events: dict[str, Records] = {}
    for name in EVENTS.keys() & log.streams.keys():
        columns = log.streams[name].columns | {"timestamp": log.times(name)}
        events[name] = np.rec.fromarrays(
            list(columns.values()), [(n, c.dtype) for n, c in columns.items()]
        )
    if log.intact or not all("seq" in log.streams[name].columns for name in events):
        return events
    numbers, counts = np.unique(
        np.concatenate([e["seq"] for e in events.values()]), return_counts=True
    )

    def sound(seq: NDArray[np.uint32]) -> NDArray[np.bool_]:
        return ~np.isin(seq, numbers[counts > 1]) & (np.abs(seq - neighbourhood(seq)) < _WILD)

    return {name: rows[sound(rows["seq"])] for name, rows in events.items()}


def module_inputs(streams: JournalStreams) -> Recording:
    """In the order in which the estimator took them, so no time may go back."""
    rising = np.maximum.accumulate
    ids = streams.anchor_ids.astype(np.int64)
    ranges = streams.distances, streams.anchors, streams.anchor_sds
    return Recording(
        Imu(rising(streams.imu_times), streams.accel, streams.gyro),
        Ranges(rising(streams.range_times), ids, *ranges),
        tdoa=unless_empty(Tdoas(rising(streams.tdoa[0]), *streams.tdoa[1:])),
        tof=unless_empty(Distances(rising(streams.tof[0]), *streams.tof[1:])),
        flow=unless_empty(Flows(rising(streams.flow[0]), *streams.flow[1:])),
    )
