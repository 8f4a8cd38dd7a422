"""The troubles that the estimator itself reported, whatever caused them."""

from collections.abc import Iterator, Sequence

import numpy as np

from crazyflie_uwb.analysis.anchor_table import AnchorReport
from crazyflie_uwb.analysis.causes.finding import Finding, error, note, place
from crazyflie_uwb.analysis.replay import Replay
from crazyflie_uwb.core.estimator import Health

_START_UP = 2.0  # s of invalid position that need no word
_MOST_TOLD = 3


def check_health(replay: Replay) -> Iterator[Finding]:
    """One finding for each kind of trouble, however often it came."""
    estimates, counters = replay.estimates, replay.counters
    periods = np.diff(replay.recording.imu.t, append=replay.recording.imu.t[-1])
    seconds = np.bincount(estimates["health"], periods, minlength=len(Health))
    cause = Health(1 + int(seconds[1:].argmax())).cause
    sensors = replay.recording.sensors.keys()
    if cause == Health.NO_RANGES.cause and sensors and sensors.isdisjoint({"ranges", "tdoa"}):
        cause = "without anchors it needs both height and flow, and one of them was missing"
    if not estimates["valid"].any():
        yield error("never-valid", f"the position was never valid: {cause}")
    elif (invalid := seconds[1:].sum()) > _START_UP:
        yield note(
            "not-valid", f"the position was not valid for {invalid:.1f} s, mostly because {cause}"
        )
    unheard = seconds[[Health.NO_RANGES, Health.TOO_FEW_ANCHORS]].sum()
    if unheard > _START_UP and counters.ranges_repeated > counters.ranges_used:
        yield note(
            "repeated-ranges",
            "most ranges equal their anchor's last, and such a repeat does not count as heard. "
            "If they are fresh, but exact or coarsely rounded, use --set drop_repeats=0",
        )
    if periods @ (estimates["ambiguous"] & estimates["valid"]) > _START_UP:
        yield note(
            "anchors-flat",
            "the anchors share a plane, so the position is ambiguous: its mirror image fits as "
            "well. The setting below_anchors chooses the side",
        )
    if counters.resets:
        yield note(
            "resets",
            f"the estimator was lost, and reset itself {counters.resets} time(s); "
            f"the last jump was {counters.last_jump:.2f} m",
        )
    decisions = replay.journal.failsafe if replay.journal else []
    if acts := [decision for decision in decisions if decision.state.acts]:
        told = "; ".join(f"at {act.time:.1f} s, {act}" for act in acts[:_MOST_TOLD])
        yield note("failsafe", f"the vehicle's failsafe acted {len(acts)} time(s): {told}")
    if counters.samples_dropped:
        yield note(
            "samples-dropped",
            f"{counters.samples_dropped} sample(s) with impossible values were dropped",
        )


def suspects(anchors: Sequence[AnchorReport]) -> Iterator[Finding]:
    for anchor in anchors:
        if anchor.suspect:
            which = f"anchor {anchor.anchor} at {place(anchor.position)}"
            detail = f"{which} is suspect: it disagrees with the others"
            yield note("anchor-suspect", detail, [anchor.anchor])
