"""What a user should be told about a replay, besides its figures."""

from collections.abc import Iterator, Sequence

import numpy as np

from crazyflie_uwb.analysis.anchor_table import AnchorReport
from crazyflie_uwb.analysis.replay import Replay
from crazyflie_uwb.core.estimator import Health

_START_UP = 2.0  # s of invalid position that need no word


def findings(replay: Replay, anchors: Sequence[AnchorReport]) -> Iterator[str]:
    """One sentence for each kind of trouble, however often it came."""
    estimates, counters = replay.estimates, replay.counters
    periods = np.diff(replay.recording.imu.t, append=replay.recording.imu.t[-1])
    seconds = np.bincount(estimates["health"], periods, minlength=len(Health))
    cause = Health(1 + int(seconds[1:].argmax())).cause
    if not estimates["valid"].any():
        yield f"the position was never valid: {cause}"
    elif (invalid := seconds[1:].sum()) > _START_UP:
        yield f"the position was not valid for {invalid:.1f} s, mostly because {cause}"
    unheard = seconds[[Health.NO_RANGES, Health.TOO_FEW_ANCHORS]].sum()
    if unheard > _START_UP and counters.ranges_repeated > counters.ranges_used:
        yield (
            "most ranges equal their anchor's last, and such a repeat does not count as heard. "
            "If they are fresh, but exact or coarsely rounded, use --set drop_repeats=0"
        )
    if periods @ (estimates["ambiguous"] & estimates["valid"]) > _START_UP:
        yield (
            "the anchors share a plane, so the position is ambiguous: its mirror image fits as "
            "well. The setting below_anchors chooses the side"
        )
    if counters.resets:
        yield (
            f"the estimator was lost, and reset itself {counters.resets} time(s); "
            f"the last jump was {counters.last_jump:.2f} m"
        )
    if counters.samples_dropped:
        yield f"{counters.samples_dropped} sample(s) with impossible values were dropped"
    for anchor in anchors:
        if anchor.suspect:
            place = ", ".join(f"{value:.2f}" for value in anchor.position)
            yield f"anchor {anchor.anchor} at ({place}) is suspect: it disagrees with the others"
