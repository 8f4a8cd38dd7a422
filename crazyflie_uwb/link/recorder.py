"""Writes a live log to disk as it comes, in constant memory."""

import itertools
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TypeVar

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.anchors import Anchors, write_anchors
from crazyflie_uwb.formats.log_config import LogConfig
from crazyflie_uwb.formats.output import check_output
from crazyflie_uwb.formats.samples import SENSORS, Ranges, Tdoas, joined, take
from crazyflie_uwb.formats.telemetry import Converter, Samples
from crazyflie_uwb.formats.writers import CfclientWriter, RecordingWriter
from crazyflie_uwb.link.anchors import hear_anchors, listed
from crazyflie_uwb.link.budget import described
from crazyflie_uwb.link.configs import position_config, recording_configs
from crazyflie_uwb.link.connection import LinkError
from crazyflie_uwb.link.log_stream import LogStream, Sample, Tally
from crazyflie_uwb.link.sensors import TDOA3, Sensors, find_sensors, widened_if_searching
from crazyflie_uwb.link.vehicle import Vehicle

_BATCH = 0.1  # s between writes
_LATEST_RANGE = 0.3  # s for which ranges wait, as the blocks deliver them out of order
_TOLERABLY_LOST = 0.75  # of those logged. A real deck gives more ranges than a radio carries.

Loco = TypeVar("Loco", Ranges, Tdoas)


class Recorder:
    """Turns the samples of `recording_configs` into a recording.

    With `positions` each range carries its anchor's position, which only the module logs. `doubt`
    gives the `anchor_sd` of new ranges, which it does not log.
    """

    def __init__(
        self,
        folder: Path,
        anchors: Anchors,
        positions: bool,
        doubt: Callable[[Ranges], Floats] | None = None,
    ) -> None:
        self.writer = RecordingWriter(folder, anchors, positions=positions, doubts=bool(doubt))
        self._doubt = doubt
        self.converter = Converter(anchors)
        self._anchors, self._positions = anchors, positions
        self._needing_place: set[int] = set()
        self._asked = -math.inf
        self._begun: set[str] = set()
        self._ranges: list[Ranges] = []
        self._tdoas: list[Tdoas] = []

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, *_: object) -> None:
        with self.writer:
            self._write_loco(math.inf)

    def write(self, samples: Sequence[Sample]) -> Floats:
        """Cheapest with many at once. Those of other blocks do no harm. Returns where the anchors
        of the new ranges were."""
        by_block = defaultdict(list)
        places: list[Floats] = [np.empty((0, 3))]
        for sample in samples:
            if sample.block in self._begun:
                by_block[sample.block].append(sample)
            else:
                # A block's first ranges may be left over from an anchor that fell silent long ago.
                self._begun.add(sample.block)
                self._convert_and_write([sample])
        for converted in map(self._convert_and_write, by_block.values()):
            if ranges := converted.ranges:
                if self._doubt:
                    ranges = replace(ranges, anchor_sd=self._doubt(ranges))
                self._ranges.append(ranges)
                places.append(ranges.position)
                self._needing_place.update(() if self._positions else ranges.anchor.tolist())
            if tdoa := converted.tdoa:
                self._tdoas.append(tdoa)
                self._needing_place.update(tdoa.anchor_a.tolist(), tdoa.anchor_b.tolist())
        if samples:
            self._write_loco(samples[-1].t - _LATEST_RANGE)
        return np.concatenate(places)

    def place_late_anchors(self, vehicle: Vehicle) -> None:
        """Asks, once a second, for the positions of anchors that came on after the start."""
        if self._unplaced() and time.monotonic() > self._asked + 1:
            self._anchors = hear_anchors(vehicle).positions | self._anchors
            self._asked = time.monotonic()
            if self._anchors:
                write_anchors(self.writer.folder / "anchors.csv", self._anchors)

    def warn_of_gaps(self, sensors: Sensors) -> None:
        rows, lost = self.writer.rows, self.converter.ranges_lost
        if lost > rows["ranges"] * _TOLERABLY_LOST:
            warn(f"{lost} ranges passed between log packets; shorten --period, or use the uSD card")
        if sensors.tdoa and sensors.mode == TDOA3 and not (self._positions or rows.get("tdoa")):
            warn("stock firmware logs no TDoA3 by radio; flash the module, or use the uSD card")
        elif not any(rows.get(name) for name in SENSORS):
            warn(
                "no range was logged, nor any other measurement of position, so this will not "
                "replay; `cfuwb doctor` tells why"
            )
        elif unplaced := self._unplaced():
            warn(f"anchor {listed(unplaced)} told no position; replay this with --anchors FILE")

    def _unplaced(self) -> list[int]:
        return sorted(self._needing_place - set(self._anchors))

    def _convert_and_write(self, samples: list[Sample]) -> Samples:
        """Writes all but what the Loco deck measured."""
        columns = {name: [s.values[name] for s in samples] for name in samples[0].values}
        converted = self.converter.feed([sample.t for sample in samples], columns)
        self.writer.write(replace(converted, ranges=None, tdoa=None))
        return converted

    def _write_loco(self, until: float) -> None:
        self.writer.write(Samples(ranges=_due(self._ranges, until), tdoa=_due(self._tdoas, until)))


def _due(waiting: list[Loco], until: float) -> Loco | None:
    """Takes those up to `until` out of `waiting`, in the order of time."""
    if not waiting:
        return None
    all_of_them = joined(waiting)
    waiting[:] = [take(all_of_them, all_of_them.t > until)]
    return take(all_of_them, all_of_them.t <= until)


@dataclass
class Logged:
    """`ranges_lost` are those that the module took, and that the log missed.
    `traffic` says how the radio's packets were spent."""

    folder: Path
    blocks: dict[str, Tally]
    seconds: float = 0.0
    rows: dict[str, int] = field(default_factory=dict)
    ranges_lost: int = 0
    traffic: str = ""

    @property
    def received(self) -> int:
        return sum(tally.received for tally in self.blocks.values())

    @property
    def lost(self) -> int:
        return sum(tally.lost for tally in self.blocks.values())


def dated_folder(prefix: str) -> Path:
    """A name in the working folder that is not taken."""
    stem = f"{prefix}-{datetime.now():%Y%m%d-%H%M%S}"
    names = (Path(stem if copy == 1 else f"{stem}-{copy}") for copy in itertools.count(1))
    return next(name for name in names if not name.exists())


def check_log(folder: Path, duration: float | None) -> None:
    if duration is not None and not duration > 0:
        raise CfuwbError(f"a duration of {duration} s is not above 0")
    check_output(folder)
    if any(folder.glob("*.csv")):
        raise CfuwbError(f"{folder} already holds a recording or a log; choose another folder")


def record(
    vehicle: Vehicle,
    folder: str | PathLike[str],
    duration: float | None = None,
    wanted: Sequence[str | LogConfig] = (),
    *,
    period_ms: int | None = None,
    cfclient: bool = False,
    show: Callable[[Logged], None] = lambda _: None,
) -> Logged:
    """Logs for `duration` seconds, or until Ctrl-C.

    It writes a recording, and with `cfclient` also cfclient's CSV in a subfolder; `period_ms` is
    the shortest for the ranges. If variables or configurations are `wanted`, it writes only their
    CSV.
    """
    out = Path(folder)
    check_log(out, duration)
    if wanted:
        stream = vehicle.log(*wanted, period_ms=100 if period_ms is None else period_ms)
    else:
        active, anchors = hear_anchors(vehicle)
        sensors = widened_if_searching(find_sensors(vehicle), active)
        beside = [position_config(vehicle)]
        stream = vehicle.log(*recording_configs(vehicle, sensors, beside, period_ms))
    logged = Logged(out, stream.tallies, traffic=described(stream.blocks, vehicle.share))
    recorder, tables = None, None
    with stream, ExitStack() as files:
        if not wanted:
            recorder = files.enter_context(Recorder(out, anchors, vehicle.has_module))
        if wanted or cfclient:
            tables = files.enter_context(CfclientWriter(out if wanted else out / "cfclient"))
        try:
            for logged.seconds, samples in _batches(stream, duration):
                if tables:
                    _write_tables(tables, samples)
                if recorder:
                    recorder.write(samples)
                    recorder.place_late_anchors(vehicle)
                show(logged)
        except KeyboardInterrupt:
            pass
        except LinkError as error:
            raise LinkError(f"{error}. What came until then is in {out}") from error
    if recorder:
        logged.rows, logged.ranges_lost = recorder.writer.rows, recorder.converter.ranges_lost
        recorder.warn_of_gaps(sensors)
    return logged


def _write_tables(tables: CfclientWriter, samples: Iterable[Sample]) -> None:
    for sample in samples:
        tables.write(sample.block, round(sample.t * 1000), sample.values)


def _batches(stream: LogStream, duration: float | None) -> Iterable[tuple[float, list[Sample]]]:
    """With the seconds so far."""
    start, elapsed, end = time.monotonic(), 0.0, math.inf if duration is None else duration
    while elapsed < end:
        time.sleep(min(_BATCH, end - elapsed))
        elapsed = time.monotonic() - start
        yield elapsed, stream.read()
