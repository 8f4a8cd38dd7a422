"""A log of firmware variables as its file holds them: named streams, in the firmware's units."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats

_WILD = 5.0  # s


@dataclass(frozen=True)
class Stream:
    """`t` is in seconds. The first of the `columns` is the time as it was logged."""

    t: Floats
    columns: dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Log:
    """`intact` is false if the file was cut short or damaged."""

    path: Path
    format: str
    streams: dict[str, Stream]
    intact: bool = True

    def times(self, stream: str) -> Floats:
        """Where damage has thrown a time far out of line, its neighbours' stands in."""
        t = self.streams[stream].t
        if self.intact:
            return t
        usual = neighbourhood(t)
        return np.where(np.abs(t - usual) < _WILD, t, usual)


def neighbourhood(values: NDArray[Any]) -> Floats:
    """The median of the five values around each."""
    if len(values) < 3:
        return values.astype(float)
    return np.asarray(np.median(sliding_window_view(np.pad(values, 2, "reflect"), 5), axis=1))
