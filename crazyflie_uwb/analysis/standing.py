"""The mistakes in a room that show while the vehicle stands still."""

import numpy as np

from crazyflie_uwb.analysis.causes.anchors import check_anchors
from crazyflie_uwb.analysis.causes.finding import Finding
from crazyflie_uwb.analysis.epochs import epochs_at
from crazyflie_uwb.formats.samples import Ranges, Tdoas

_EPOCHS = 12


def findings_at_rest(ranges: Ranges, tdoa: Tdoas | None = None) -> list[Finding]:
    """From a second or so of measurements, the likeliest cause first."""
    heard = np.sort(np.concatenate([ranges.t, tdoa.t if tdoa else []]))
    times = (
        heard[np.linspace(0, len(heard) - 1, _EPOCHS + 2).astype(int)[1:-1]]
        if len(heard)
        else heard
    )
    return check_anchors(epochs_at(times, ranges, tdoa, reach=np.inf), still=True).findings
