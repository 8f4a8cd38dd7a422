"""Replays the firmware module's uSD events bit for bit, from a logged reset or snapshot."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import Records, pointer, records
from crazyflie_uwb.core.estimator import Counters
from crazyflie_uwb.core.journal_events import (
    AID_EVENTS,
    Gap,
    Journal,
    JournalStreams,
    Rows,
    has_journal,
    journal_streams,
)
from crazyflie_uwb.core.layout import layout_of
from crazyflie_uwb.core.settings import SETTINGS
from crazyflie_uwb.core.streams import AIDS
from crazyflie_uwb.errors import CfuwbError, warn

__all__ = [
    "Gap",
    "JournalReplay",
    "JournalStreams",
    "has_journal",
    "journal_streams",
    "replay_journal",
]

_TALLIES = [field.name for field in fields(Counters) if field.type is int]


@dataclass(frozen=True)
class JournalReplay(JournalStreams):
    """The part of a flight that could be replayed. The records are those of `Estimator.run`."""

    estimates: Records
    statuses: Records  # of the ranges
    aid_statuses: dict[str, Records]  # as `Estimator.run_recording` gives them
    counters: Counters
    settings: dict[str, float]
    range_offset: float  # m, at the end
    gaps: list[Gap]
    skipped: int  # events before the first start, or between a gap and the next
    snapshots_checked: int  # against the replayed state
    snapshots_differing: int


class _Player:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.native = ffi.new("cfuwb_player_t *")
        self.played = np.zeros(len(journal.kinds), bool)
        self.estimates = [records("cfuwb_estimate_t", 0)]
        self.statuses = {aid: [records("cfuwb_status_t", 0)] for aid in AID_EVENTS}
        self.tallies = dict.fromkeys(_TALLIES, 0)
        self.checked = self.differing = 0

    def play_stretch(self, start: int, stop: int) -> None:
        snapshots = self._snapshots(start, stop)
        at = min([*snapshots, *self._resets(start, stop)], default=None)
        if at is None:
            return
        self.native.has_attitude, self.native.anchor_sd = False, 0
        lib.cfuwb_estimator_init(ffi.addressof(self.native, "estimator"), lib.CFUWB_PROFILE_DEFAULT)
        for row, logged in snapshots.items():
            if row > at:
                self._run(at, row)
                self._check(logged)
            self.native.estimator, at = logged[0], row
        self._run(at, stop)

    def _resets(self, start: int, stop: int) -> list[int]:
        """Where a reset begins with all its settings."""
        journal = self.journal
        rows = journal.rows(lib.CFUWB_EVENT_CONFIGURE, start + len(SETTINGS), stop)
        firsts = rows[journal.words[rows, 0] != 0] - len(SETTINGS)
        return [int(row) for row in firsts if journal.kinds[row] == lib.CFUWB_EVENT_SETTING]

    def _snapshots(self, start: int, stop: int) -> dict[int, Any]:
        """The whole ones, by the row of their instant."""
        journal, found = self.journal, {}
        edges = [*journal.rows(lib.CFUWB_EVENT_SNAPSHOT, start, stop).tolist(), stop]
        for row, end in pairwise(edges):
            size, anchors = journal.words[row, :2].tolist()
            if size != ffi.sizeof("cfuwb_estimator_t") or anchors > lib.CFUWB_ANCHOR_SLOTS:
                raise CfuwbError("the log's snapshots come from another version of the module")
            words = journal.words[journal.rows(lib.CFUWB_EVENT_STATE, row, end)].ravel()
            if len(words) >= lib.cfuwb_snapshot_length(anchors):
                found[row] = ffi.new("cfuwb_estimator_t *")
                if not lib.cfuwb_snapshot_thaw(found[row], pointer("uint32_t", words), anchors):
                    raise CfuwbError(f"the log's snapshot at {journal.times[row]:.3f} s is damaged")
        return found

    def _check(self, logged: Any) -> None:
        """Counters outlive a reset, so a replay that began at one does not know them."""
        replayed = ffi.addressof(self.native, "estimator")
        states = ffi.buffer(replayed)[:], ffi.buffer(logged)[:]
        self.checked += 1
        self.differing += bool(layout_of("cfuwb_estimator_t", ("counters",)).differences(*states))

    def _run(self, start: int, stop: int) -> None:
        kinds, counters = self.journal.kinds[start:stop], self.native.estimator.counters
        estimates = records("cfuwb_estimate_t", int((kinds == lib.CFUWB_EVENT_GYRO).sum()))
        statuses = ffi.new("cfuwb_status_t *[]", len(AIDS))
        for aid, (kind, _) in AID_EVENTS.items():
            self.statuses[aid].append(records("cfuwb_status_t", int((kinds == kind).sum())))
            statuses[AIDS[aid]] = pointer("cfuwb_status_t", self.statuses[aid][-1])
        before = {name: getattr(counters, name) for name in _TALLIES}
        lib.cfuwb_player_run(
            self.native,
            stop - start,
            pointer("uint8_t", kinds),
            pointer("cfuwb_event_t", self.journal.events[start:stop]),
            pointer("cfuwb_estimate_t", estimates),
            statuses,
        )
        for name in _TALLIES:
            self.tallies[name] += getattr(counters, name) - before[name]
        self.estimates.append(estimates)
        self.played[start:stop] = True


def replay_journal(events: Mapping[str, Records]) -> JournalReplay:
    """Takes a record array for each event name, with `timestamp` in seconds and the payload.

    After a gap it goes on from the next snapshot. Every snapshot that it reaches by replaying is
    compared with the replayed state, which shows whether the vehicle computed the same bits.
    """
    journal = Journal(events)
    player = _Player(journal)
    for start, stop in journal.stretches():
        player.play_stretch(start, stop)
    gaps = journal.gaps()
    if not player.played.any():
        advice = "list every event in the card's config.txt" if gaps else "log for two seconds"
        raise CfuwbError(f"the log has no reset and no whole snapshot to replay from; {advice}")
    if gaps:
        warn(
            f"the card lost {sum(gap.lost for gap in gaps)} events in {len(gaps)} gap(s), "
            f"the first at {gaps[0].time:.3f} s; the replay skips from each to the next snapshot"
        )
    if player.differing:
        warn(
            f"{player.differing} of {player.checked} snapshots differ from the replay: the vehicle "
            "ran another version or build of the module; check it with cfuwb verify --elf"
        )

    def played(kind: int) -> Rows:
        rows = journal.rows(kind)
        return np.asarray(rows[player.played[rows]])

    aids = {aid: played(kind) for aid, (kind, _) in AID_EVENTS.items()}
    statuses = {aid: np.concatenate(s, dtype=s[0].dtype) for aid, s in player.statuses.items()}
    estimator = player.native.estimator
    return JournalReplay(
        **vars(journal.streams(played(lib.CFUWB_EVENT_GYRO), aids)),
        estimates=np.concatenate(player.estimates, dtype=player.estimates[0].dtype),
        statuses=statuses["ranges"],
        aid_statuses=statuses,
        counters=Counters(**player.tallies, last_jump=estimator.counters.last_jump),
        settings={name: getattr(estimator.settings, name) for name in SETTINGS},
        range_offset=estimator.bank.hypotheses[0].ekf.range_offset,
        gaps=gaps,
        skipped=int((~player.played).sum()),
        snapshots_checked=player.checked,
        snapshots_differing=player.differing,
    )
