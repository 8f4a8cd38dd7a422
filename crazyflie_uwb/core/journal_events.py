"""The firmware module's uSD events (csrc/module/events.def), in the order of their numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core._native import lib
from crazyflie_uwb.core.arrays import Floats, Records, records
from crazyflie_uwb.core.failsafe import Decision, Failsafe
from crazyflie_uwb.core.firmware import EVENTS
from crazyflie_uwb.errors import CfuwbError

Rows = NDArray[np.intp]
# The event that makes each aid's call, and the one that must come just before it.
AID_EVENTS: dict[str, tuple[int, int | None]] = {
    "ranges": (lib.CFUWB_EVENT_RANGE, lib.CFUWB_EVENT_ANCHOR),
    "tdoa": (lib.CFUWB_EVENT_TDOA, lib.CFUWB_EVENT_TDOA_A),
    "tof": (lib.CFUWB_EVENT_TOF, None),
    "flow": (lib.CFUWB_EVENT_FLOW, None),
}


class Gap(NamedTuple):
    time: float  # s, of the last event before it
    lost: int


@dataclass(frozen=True)
class JournalStreams:
    """What went into the estimator, in SI units."""

    imu_times: Floats
    accel: Floats
    gyro: Floats
    range_times: Floats
    anchors: Floats
    distances: Floats
    anchor_ids: NDArray[np.uint32]
    anchor_sds: Floats
    # Each holds the fields of a recording's stream of that name, in their order.
    tdoa: tuple[NDArray[Any], ...]
    tof: tuple[Floats, Floats]
    flow: tuple[Floats, Floats, Floats]
    motors: tuple[Floats, NDArray[np.bool_]]  # when the estimator was told of them, and if they ran
    failsafe: list[Decision]


class Journal:
    """A row for each event, of whatever kind."""

    def __init__(self, events: Mapping[str, Records]) -> None:
        parts = [_part(name, events[name]) for name in EVENTS if name in events]
        if not sum(len(part[0]) for part in parts):
            raise CfuwbError(
                "the log has none of the module's events; was cfuwb.usdEvents set to 1?"
            )
        times, kinds, native = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(native["seq"], kind="stable")
        self.times: Floats = times[order]
        self.kinds: NDArray[np.uint8] = kinds[order]
        self.events = records("cfuwb_event_t", len(order))
        self.events[:] = native[order]
        self.words: NDArray[np.uint32] = self.events["words"]
        self._lost = np.diff(self.events["seq"].astype(np.int64)) - 1
        if (self._lost < 0).any():
            raise CfuwbError("the log's event numbers repeat: it is damaged, or two logs in one")

    def gaps(self) -> list[Gap]:
        return [Gap(float(self.times[i]), int(self._lost[i])) for i in np.flatnonzero(self._lost)]

    def stretches(self) -> Iterator[tuple[int, int]]:
        """Each run of rows with no gap in it: its first, and one past its last."""
        edges = [0, *(np.flatnonzero(self._lost) + 1).tolist(), len(self.kinds)]
        return pairwise(edges)

    def rows(self, kind: int, start: int = 0, stop: int | None = None) -> Rows:
        found: Rows = start + np.flatnonzero(self.kinds[start:stop] == kind)
        return found

    def whole(self, second: int, first: int | None) -> Rows:
        """The rows of kind `second` that directly follow their `first`."""
        if first is None:
            return self.rows(second)
        rows = self.rows(second, 1)
        return np.asarray(rows[(self.kinds[rows - 1] == first) & (self._lost[rows - 1] == 0)])

    def notes(self, index: int) -> tuple[Floats, Floats]:
        """The times and values of one cfuwb_note_t."""
        rows = self.rows(lib.CFUWB_EVENT_SETTING)
        rows = rows[self.words[rows, 0] == index]
        return self.times[rows], self.words.view(np.float32)[rows, 1].astype(np.float64)

    def decisions(self) -> list[Decision]:
        """Those of a later release, or of a damaged log, are left out."""
        known = {float(state + 256 * why): (state, why) for state in Failsafe for why in range(256)}
        noted = zip(*self.notes(lib.CFUWB_NOTE_FAILSAFE), strict=True)
        return [Decision(float(time), *known[value]) for time, value in noted if value in known]

    def streams(self, imu: Rows, aids: Mapping[str, Rows]) -> JournalStreams:
        ranges, tdoa, tof, flow = (aids[aid] for aid in AID_EVENTS)
        ids = self.words[tdoa - 1, 3].astype(np.int64)
        values = self.words.view(np.float32)
        doubted = (ranges >= 2) & (self.kinds[ranges - 2] == lib.CFUWB_EVENT_ANCHOR_SD)
        told, running = self.notes(lib.CFUWB_NOTE_MOTORS)
        return JournalStreams(
            imu_times=self.times[imu],
            accel=values[imu - 1, :3],
            gyro=values[imu, :3],
            range_times=self.times[ranges],
            anchors=values[ranges - 1, :3],
            distances=values[ranges, 0],
            anchor_ids=self.words[ranges, 1],
            anchor_sds=np.where(doubted, values[ranges - 2, 0], 0),
            tdoa=(
                self.times[tdoa],
                ids & 255,
                ids >> 8,
                values[tdoa, 3],
                values[tdoa - 1, :3],
                values[tdoa, :3],
            ),
            tof=(self.times[tof], values[tof, 0]),
            flow=(self.times[flow], values[flow, :2], values[flow, 2]),
            motors=(told, running != 0),
            failsafe=self.decisions(),
        )


def _part(name: str, logged: Records) -> tuple[Floats, NDArray[np.uint8], Records]:
    declared = EVENTS[name]
    columns = logged.dtype.names or ()
    if missing := [
        field for field, _ in (("timestamp", ""), *declared.fields) if field not in columns
    ]:
        raise CfuwbError(
            f"event {name} has no {missing[0]}: another version of the module wrote it"
        )
    native = records("cfuwb_event_t", len(logged))
    native["seq"] = logged["seq"]
    for i, (field, code) in enumerate(declared.fields[1:]):
        native["words"][:, i] = logged[field].astype(code).view(np.uint32)
    times = logged["timestamp"].astype(np.float64)
    return times, np.full(len(logged), declared.id, np.uint8), native


def has_journal(events: Mapping[str, Records]) -> bool:
    return any(len(events[name]) for name in EVENTS if name in events)


def journal_streams(events: Mapping[str, Records]) -> JournalStreams:
    """Every sample that the card holds, whether or not it can be replayed exactly."""
    journal = Journal(events)
    return journal.streams(
        journal.whole(lib.CFUWB_EVENT_GYRO, lib.CFUWB_EVENT_ACC),
        {aid: journal.whole(*kinds) for aid, kinds in AID_EVENTS.items()},
    )
