"""The estimator, run over a recording or a log."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from crazyflie_uwb.core.arrays import Records
from crazyflie_uwb.core.estimator import Counters, Estimator
from crazyflie_uwb.core.journal import JournalReplay, replay_journal
from crazyflie_uwb.core.journal_events import Journal
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.log import Log
from crazyflie_uwb.formats.module_log import has_module_events, module_events, module_inputs
from crazyflie_uwb.formats.recording import Recording, read_log, recording_from, sensors_except
from crazyflie_uwb.formats.text import AnyPath


@dataclass(frozen=True)
class Replay:
    """`estimates` has a record for each IMU sample, and `statuses` one for each range.
    `aid_statuses` has them for every sensor, by the names of `Recording.sensors`.

    `journal` is there if the module's own uSD log was replayed bit for bit.
    """

    recording: Recording
    estimates: Records
    statuses: Records
    counters: Counters
    range_offset: float
    journal: JournalReplay | None = None
    aid_statuses: Mapping[str, Records] = field(default_factory=dict)


def replay(
    recording: Recording | AnyPath,
    profile: str = "default",
    settings: Mapping[str, float | str] | None = None,
    *,
    heading: float | None = None,
    anchors: AnyPath | None = None,
    truth: AnyPath | None = None,
    check_units: bool = True,
    without: Collection[str] = (),
) -> Replay:
    """Starts from the data alone, or also from a first heading in radians. It never sees truth.

    A path is read as by `read_recording`. The firmware module's uSD log is replayed bit for bit,
    with the settings that flew, unless another profile, a setting or a heading is given, or a
    sensor is left out. `without` names those: ranges, tdoa, tof or flow.
    """
    estimator = Estimator(profile, settings)
    if heading is not None:
        estimator.set_heading(heading)
    sensors = sensors_except(without)
    if isinstance(recording, Recording):
        if anchors or truth:
            raise CfuwbError("anchors and truth go with a path; a Recording already has its own")
        return _run(estimator, recording.keeping(sensors))
    log = read_log(path := Path(recording))
    flight = recording_from(log or path, anchors, truth, check_units, sensors)
    if log and has_module_events(log):
        as_flown = profile == "default" and not settings and heading is None and not without
        if exact := _as_flown(log, flight) if as_flown else None:
            return exact
        if gaps := Journal(module_events(log)).gaps():
            warn(f"{path}: the card lost events in {len(gaps)} gap(s), from {gaps[0].time:.3f} s")
    return _run(estimator, flight)


def _run(estimator: Estimator, recording: Recording) -> Replay:
    estimates, statuses = estimator.run_recording(recording)
    counters, offset = estimator.counters, estimator.range_offset
    return Replay(recording, estimates, statuses["ranges"], counters, offset, None, statuses)


def _as_flown(log: Log, recording: Recording) -> Replay | None:
    try:
        journal = replay_journal(module_events(log))
        if not len(journal.estimates):
            raise CfuwbError("no IMU sample follows a reset or a snapshot")
    except CfuwbError as error:
        warn(f"{log.path} is replayed from its samples alone, not bit for bit: {error}")
        return None
    played = replace(
        module_inputs(journal),
        truth=recording.truth,
        onboard=recording.onboard,
        shadow=recording.shadow,
    )
    return Replay(
        played,
        journal.estimates,
        journal.statuses,
        journal.counters,
        journal.range_offset,
        journal,
        journal.aid_statuses,
    )
