"""A log of firmware variables as its file holds them: named streams, in the firmware's units."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats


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
