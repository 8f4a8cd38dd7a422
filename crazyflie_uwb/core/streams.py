"""Whole streams of measurements, checked and laid out for the C's batch loop."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import Floats, Records, numbers, pointer, records, vectors
from crazyflie_uwb.errors import CfuwbError

LARGEST_ANCHOR_ID = 2**32 - 1
AN_ID = f"a whole number from 0 to {LARGEST_ANCHOR_ID}"
AIDS: dict[str, int] = {
    "ranges": lib.CFUWB_AID_RANGE,
    "tdoa": lib.CFUWB_AID_TDOA,
    "tof": lib.CFUWB_AID_TOF,
    "flow": lib.CFUWB_AID_FLOW,
}


class Sensed(Protocol):
    """What the estimator needs of a `Recording`."""

    @property
    def imu(self) -> Any: ...

    @property
    def sensors(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Stream:
    times: NDArray[np.int64]  # microseconds
    samples: NDArray[Any]


class Streams:
    """`native` is a `cfuwb_streams_t`, which is good for as long as this object lives."""

    def __init__(
        self, imu_times: Floats, accel: ArrayLike, gyro: ArrayLike, aids: dict[str, Stream]
    ) -> None:
        times = microseconds(imu_times, "IMU")
        forces, rates = vectors(accel, "accel"), vectors(gyro, "gyro")
        if not len(forces) == len(rates) == len(times):
            raise CfuwbError("accel and gyro need a row for each IMU time")
        self._aids = aids
        self._imu = (
            pointer("int64_t", times),
            *(pointer("cfuwb_vec3_t", v) for v in (forces, rates)),
        )
        self.native = ffi.new("cfuwb_streams_t *", [len(times), *self._imu])
        for aid, s in aids.items():
            laid_out = len(s.times), pointer("int64_t", s.times), ffi.from_buffer(s.samples)
            self.native.aids[AIDS[aid]] = laid_out


def range_stream(times: Floats, anchors: ArrayLike, distances: ArrayLike, ids: ArrayLike) -> Stream:
    whole, places = microseconds(times, "range"), vectors(anchors, "anchors")
    if not len(places) == np.size(distances) == len(whole):
        raise CfuwbError("anchors and distances need a row for each range time")
    columns = {"anchor": places, "range": numbers(distances, "distances")}
    return Stream(whole, _laid_out("cfuwb_range_t", "range", len(whole), columns, {"id": ids}))


def stream_of(aid: str, series: Any) -> Stream:
    """Of one of a recording's `sensors`."""
    if aid == "ranges":
        stream = range_stream(series.t, series.position, series.range, series.anchor)
        if (sd := numbers(series.anchor_sd, "anchor_sd")).shape != stream.times.shape:
            raise CfuwbError("anchor_sd needs a row for each range time")
        with np.errstate(over="ignore"):
            stream.samples["anchor_sd"] = sd
        return stream
    whole = microseconds(series.t, aid)
    if aid == "tdoa":
        columns = {
            "anchor_a": vectors(series.position_a, "position_a"),
            "anchor_b": vectors(series.position_b, "position_b"),
            "difference": numbers(series.difference, "difference"),
        }
        ids = {"id_a": series.anchor_a, "id_b": series.anchor_b}
        return Stream(whole, _laid_out("cfuwb_tdoa_t", "TDoA", len(whole), columns, ids))
    if aid == "flow":
        counts = numbers(series.counts, "counts")
        if counts.shape[1:] != (2,):
            raise CfuwbError(f"a flow's counts must have two columns, not shape {counts.shape}")
        columns = {"dx": counts[:, 0], "dy": counts[:, 1], "dt": numbers(series.dt, "dt")}
        return Stream(whole, _laid_out("cfuwb_flow_t", "flow", len(whole), columns, {}))
    distances = numbers(series.distance, "distance")
    if distances.shape != whole.shape:
        raise CfuwbError("distance needs a row for each time of flight")
    with np.errstate(over="ignore"):
        return Stream(whole, np.ascontiguousarray(distances, np.float32))


def _laid_out(
    c_type: str, kind: str, count: int, columns: dict[str, Floats], ids: dict[str, ArrayLike]
) -> Records:
    samples = records(c_type, count)
    for name, given in ids.items():
        id = numbers(given, "anchor ids")
        if id.shape not in ((), (count,)) or (id != id.clip(0, LARGEST_ANCHOR_ID).round()).any():
            raise CfuwbError(f"each {kind} needs an anchor id that is {AN_ID}")
        samples[name] = id
    for name, column in columns.items():
        if column.size != samples[name].size:
            raise CfuwbError(f"{name} needs a row for each {kind} time")
        with np.errstate(over="ignore"):
            samples[name] = column
    return samples


def microseconds(times: Floats, stream: str) -> NDArray[np.int64]:
    """Whole microseconds make the result the same wherever the clock starts."""
    seconds = numbers(times, f"{stream} times")
    if seconds.ndim != 1 or not (np.abs(seconds) < 4e12).all() or (np.diff(seconds) < 0).any():
        raise CfuwbError(f"{stream} times must be seconds, finite and in rising order")
    whole = np.floor(seconds)
    fraction = np.rint((seconds - whole) * 1e6).astype(np.int64)
    return np.asarray(whole.astype(np.int64) * 1_000_000 + fraction, dtype=np.int64)
