"""Writes a flight down: the agent's recording, and `steering.csv` beside it."""

import math
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.analysis.causes.finding import Finding
from crazyflie_uwb.analysis.findings import set_up_findings
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.geometry import determinants
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.experiment.crew import Agent
from crazyflie_uwb.experiment.flight import Phase, Tick
from crazyflie_uwb.experiment.peer import AnyAnchor, Peer
from crazyflie_uwb.experiment.site import Site
from crazyflie_uwb.formats.recording import read_recording
from crazyflie_uwb.formats.samples import Ranges
from crazyflie_uwb.formats.table_writer import TableWriter
from crazyflie_uwb.link import clock
from crazyflie_uwb.link.connection import LinkError
from crazyflie_uwb.link.recorder import Recorder

TABLE = "steering.csv"
_UNHEARD = 2.0  # s without a range, after which an anchor counts as dead
_OLDEST_TRUTH = 0.5  # s


@dataclass
class Outcome:
    """The determinants are None if steering never began. `faults` set the fail-safes off.

    `stayed` says why each anchor that never left its start did not.
    """

    folder: Path
    det_initial: float | None = None
    det_final: float | None = None
    seconds: float = 0.0
    steps: int = 0
    longest_step: float = 0.0
    faults: list[str] = field(default_factory=list)
    stayed: list[str] = field(default_factory=list)

    @property
    def rate(self) -> float | None:
        """Of the steering loop, in Hz."""
        return (self.steps - 1) / self.seconds if self.seconds else None


def explain(outcome: Outcome) -> list[Finding]:
    """The mistakes in the set-up that a failed flight's recording shows."""
    if not outcome.faults:
        return []
    try:
        findings = set_up_findings(read_recording(outcome.folder))
    except CfuwbError:  # too little was recorded
        return []
    return [finding for finding in findings if finding.severity == "error"]


class Logbook(ExitStack):
    """All times are on the agent's clock."""

    def __init__(self, folder: Path, agent: Agent, mobile: Sequence[AnyAnchor], site: Site) -> None:
        super().__init__()
        self.outcome = Outcome(folder)
        self._agent, self._fixed = agent, site.places
        self._peers = [anchor for anchor in mobile if isinstance(anchor, Peer)]
        doubt = self._doubt if self._peers else None
        self._recorder = self.enter_context(Recorder(folder, site.fixed, True, doubt))
        columns = ["t", "phase", "valid", "det", "x", "y", "z", "sx", "sy", "sz"]
        for k in range(site.count):
            columns += [f"{name}{k}" for name in ("x", "y", "z", "vx", "vy", "vz")]
        for k in range(len(self._peers)):
            columns += [f"{name}{k}" for name in ("sx", "sy", "sz", "true_x", "true_y", "true_z")]
        self._table = self.enter_context(TableWriter(folder / TABLE, columns))
        self._ranged = np.full(len(self._fixed), clock.now())
        self._steered_at: float | None = None
        self._written = self._truth_written = -math.inf

    @property
    def heard(self) -> NDArray[np.bool_]:
        """Which fixed anchors the agent has ranged to about as lately as to any."""
        return np.asarray(self._ranged > self._ranged.max(initial=0) - _UNHEARD)

    def write(self, ticks: list[Tick]) -> None:
        with suppress(LinkError):  # the flight sees that for itself
            self._note_ranges(self._recorder.write(self._agent.stream.read()))
        if ticks:
            self._write_ticks(ticks)

    def _doubt(self, ranges: Ranges) -> Floats:
        return np.asarray(np.sum([peer.doubt_of(ranges, self._agent) for peer in self._peers], 0))

    def _note_ranges(self, places: Floats) -> None:
        """By the anchors' positions, since on the hybrid route all ids are 0."""
        gaps = np.abs(np.reshape(places, (-1, 1, 3)) - self._fixed).max(axis=2, initial=0)
        self._ranged[(gaps < 0.1).any(axis=0)] = clock.now()

    def _write_ticks(self, ticks: list[Tick]) -> None:
        columns = zip(*(tick[:-1] for tick in ticks), strict=True)
        host, phase, valid, agent, sd, mobile, commands, own_sd = map(np.array, columns)
        truths = np.array([_witnessed(tick) for tick in ticks])
        best = np.where(np.isnan(truths), np.concatenate([agent[:, None], mobile], axis=1), truths)
        fixed = np.tile(self._fixed[self.heard], (len(ticks), 1, 1))
        det = determinants(best[:, 0], np.concatenate([fixed, best[:, 1:]], axis=1))
        offset = -self._agent.stream.lead
        t = np.maximum(host + offset, self._written + 1e-3 * np.arange(1, len(ticks) + 1))
        self._written = t[-1]
        motion = np.concatenate([mobile, commands], axis=2).reshape(len(ticks), -1)
        peers = np.concatenate([own_sd, truths[:, 1:]], axis=2)[:, : len(self._peers)]
        rest = np.hstack([agent, sd, motion, peers.reshape(len(ticks), 6 * len(self._peers))])
        self._table.write(t, phase, valid, det, *rest.T)
        for tick, value in zip(ticks, det.tolist(), strict=True):
            if tick.phase is Phase.STEERING:
                self._count(tick.time, value)
            if (pose := tick.truths[0]) and pose.time + offset > self._truth_written + 1e-3:
                self._truth_written = pose.time + offset
                self._recorder.writer.write_truth(self._truth_written, *pose[1:3])

    def _count(self, now: float, det: float) -> None:
        outcome = self.outcome
        if self._steered_at is None:
            outcome.det_initial, self._steered_at = det, now
        gap, self._steered_at = now - self._steered_at, now
        outcome.det_final, outcome.longest_step = det, max(outcome.longest_step, gap)
        outcome.steps, outcome.seconds = outcome.steps + 1, outcome.seconds + gap


def _witnessed(tick: Tick) -> list[Floats]:
    """Each vehicle's place by motion capture, or NaN."""
    return [
        pose.position if pose and tick.time - pose.time < _OLDEST_TRUTH else np.full(3, np.nan)
        for pose in tick.truths
    ]
