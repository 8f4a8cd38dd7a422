"""Means over trials, with 95% confidence intervals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from crazyflie_uwb.core.arrays import Floats


@dataclass(frozen=True)
class Interval:
    """`value` ± `margin`. One trial gives no margin."""

    value: float
    margin: float | None


def mean_interval(samples: Floats) -> Interval:
    count = len(samples)
    if count < 2:
        return Interval(float(samples.mean()), None)
    margin = stdtrit(count - 1, 0.975) * samples.std(ddof=1) / np.sqrt(count)
    return Interval(float(samples.mean()), float(margin))


def change_percent(before: Floats, after: Floats) -> Interval | None:
    """By how much the mean changed between paired trials; None if it was zero before."""
    if not before.mean() > 0:
        return None
    ratio = after.mean() / before.mean()
    # The delta method: a ratio of means varies as the mean of these residuals does.
    margin = mean_interval(100 * (after - ratio * before) / before.mean()).margin
    return Interval(float(100 * (ratio - 1)), margin)
