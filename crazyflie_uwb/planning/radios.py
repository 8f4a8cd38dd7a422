"""The anchors as sources of information: where they are, how noisy, and how far they are heard."""

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core.arrays import Floats, Records
from crazyflie_uwb.core.placement import MOST_MOBILE, stations
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.planning import checks

MOST_FIXED = 1024


def check_count(count: int, least: int = 0) -> int:
    if not least <= count <= MOST_MOBILE:
        raise CfuwbError(f"mobile anchors: there must be {least} to {MOST_MOBILE}, not {count}")
    return count


class Radios:
    """`noise` and `max_range` are one number, or one for each anchor, the fixed ones first."""

    def __init__(
        self, fixed: ArrayLike, count: int, noise: ArrayLike, max_range: ArrayLike | None
    ) -> None:
        self.fixed, self.count = checks.points(fixed, "anchors"), check_count(count)
        checks.number(len(self.fixed), "the number of fixed anchors", 0, MOST_FIXED)
        total = len(self.fixed) + count
        self.noise = checks.for_each(noise, "noise", total, 0.001, 100)
        reach = np.inf if max_range is None else max_range
        self.max_range = checks.for_each(reach, "max_range", total, 0.01, np.inf)
        # Weights near one keep single precision, and the search's tolerances, in scale.
        self.unit = float(np.median(self.noise)) if total else 1.0

    def stations(self, origin: ArrayLike = 0.0, weighted: bool = True) -> tuple[Records, Records]:
        """The fixed and the mobile ones, measured from `origin`. A weight of 1 is noise `unit`."""
        places: Floats = np.vstack([np.subtract(self.fixed, origin), np.zeros((self.count, 3))])
        weights = (self.unit / self.noise) ** 2 if weighted else 1.0
        every = stations(places, weights, self.max_range)
        return every[: len(self.fixed)], every[len(self.fixed) :]
