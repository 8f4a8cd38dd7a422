"""A flight in memory. SI units; quaternions are w, x, y, z; each stream is sorted by time."""

from collections.abc import Collection
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.errors import CfuwbError, warn

_LATEST = 4e12  # s; beyond it, microseconds overflow
_JITTER = 0.5  # s


@dataclass(frozen=True)
class Imu:
    t: Floats
    accel: Floats
    gyro: Floats


@dataclass(frozen=True)
class Ranges:
    """`position` is where the anchor was at each range. Where that is the anchor's own estimate,
    `anchor_sd` is its deviation along the line of sight; otherwise it is 0."""

    t: Floats
    anchor: NDArray[np.int64]
    range: Floats
    position: Floats
    anchor_sd: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        if not np.any(self.anchor_sd):  # zeros that take no memory
            object.__setattr__(self, "anchor_sd", np.broadcast_to(0.0, np.shape(self.t)))


@dataclass(frozen=True)
class Tdoas:
    """`difference` is the distance to anchor b less that to anchor a."""

    t: Floats
    anchor_a: NDArray[np.int64]
    anchor_b: NDArray[np.int64]
    difference: Floats
    position_a: Floats
    position_b: Floats


@dataclass(frozen=True)
class Distances:
    """From the time-of-flight sensor, along body −z."""

    t: Floats
    distance: Floats


@dataclass(frozen=True)
class Flows:
    """Optical flow: the firmware's counts along body x and y, in `dt` seconds."""

    t: Floats
    counts: Floats
    dt: Floats


@dataclass(frozen=True)
class Track:
    t: Floats
    position: Floats
    attitude: Floats | None = None


@dataclass(frozen=True)
class Recording:
    """`onboard` is the estimate that the vehicle flew on. In shadow mode that is the stock
    filter's, and `shadow` is our module's. Neither of them, nor the truth, reaches the filter."""

    imu: Imu
    ranges: Ranges
    truth: Track | None = None
    onboard: Track | None = None
    tdoa: Tdoas | None = None
    tof: Distances | None = None
    flow: Flows | None = None
    shadow: Track | None = None

    @property
    def sensors(self) -> dict[str, Ranges | Tdoas | Distances | Flows]:
        """Those of `SENSORS` that have a sample."""
        return {name: s for name in SENSORS if (s := getattr(self, name)) and len(s.t)}

    def keeping(self, sensors: Collection[str]) -> "Recording":
        """Without the other sensors."""
        gone: dict[str, Any] = {name: None for name in SENSORS if name not in sensors}
        if "ranges" in gone:
            gone["ranges"] = NO_RANGES
        return replace(self, **gone)


# What can correct the IMU. Each is a field of a Recording, and the name of its file.
SENSORS = ("ranges", "tdoa", "tof", "flow")
NO_RANGES = Ranges(np.empty(0), np.empty(0, np.int64), np.empty(0), np.empty((0, 3)))

Series = TypeVar("Series", Imu, Ranges, Tdoas, Distances, Flows, Track)


def unless_empty(series: Series | None) -> Series | None:
    return series if series and len(series.t) else None


def arrays(series: Series) -> dict[str, NDArray[Any]]:
    found = {column.name: getattr(series, column.name) for column in fields(series)}
    return {name: array for name, array in found.items() if array is not None}


def take(series: Series, rows: NDArray[Any] | slice) -> Series:
    return replace(series, **{name: array[rows] for name, array in arrays(series).items()})


def joined(parts: list[Series]) -> Series:
    """In the order of time, and of the parts where times are equal."""
    names = arrays(parts[0])
    whole = replace(parts[0], **{n: np.concatenate([getattr(p, n) for p in parts]) for n in names})
    return take(whole, np.argsort(whole.t, kind="stable"))


def finite_rows(*columns: NDArray[Any]) -> NDArray[np.bool_]:
    finite = np.ones(len(columns[0]), bool)
    for column in columns:
        finite &= np.isfinite(column) if column.ndim == 1 else np.isfinite(column).all(axis=1)
    return finite


def in_order(series: Series, where: str) -> Series:
    """Sorted by time, with a warning if it was further from that than a live logger leaves it."""
    t = series.t
    if len(t) and not -_LATEST < t.min() <= t.max() < _LATEST:
        raise CfuwbError(
            f"{where}: a time of {np.abs(t).max():.3g} is too large for seconds; "
            "is it in microseconds or nanoseconds?"
        )
    if (t[1:] >= t[:-1]).all():
        return series
    warn_if_time_goes_back(t, where)
    return take(series, np.argsort(t, kind="stable"))


def warn_if_time_goes_back(t: Floats, where: str) -> None:
    if len(steps := np.diff(t)) and steps[worst := int(steps.argmin())] < -_JITTER:
        warn(
            f"{where}: time goes back from {t[worst]:.3f} to {t[worst + 1]:.3f} s; the rows are "
            "taken in the order of time. If the clock restarted there, split the file"
        )
