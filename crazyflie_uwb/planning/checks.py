"""The planner's inputs, checked, with messages that name the value."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.errors import CfuwbError, suggest

FARTHEST = 10_000.0  # m from the origin, as for the estimator

Point = tuple[float, float, float]
Box = tuple[Point, Point]


def spelt(point: ArrayLike) -> str:
    return f"({', '.join(f'{value + 0.0:g}' for value in np.ravel(point))})"


def number(value: float, name: str, least: float = 0.0, most: float = FARTHEST) -> float:
    if not least <= value <= most:
        raise CfuwbError(f"{name} must be from {least:g} to {most:g}, not {value:g}")
    return value


def choice(word: str, name: str, known: Collection[str]) -> str:
    if word not in known:
        raise CfuwbError(f"unknown {name} {word!r}{suggest(word, known)}")
    return word


def points(value: ArrayLike, name: str) -> Floats:
    """Rows of three, from one point or any number of them."""
    try:
        array = np.array(value, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError):
        raise CfuwbError(f"{name} must be points of three numbers") from None
    if array.size == 0:
        return array.reshape(0, 3)
    if array.shape[1:] != (3,):
        raise CfuwbError(f"{name} must be points of three numbers, not shape {np.shape(value)}")
    if len(bad := array[~(np.abs(array) <= FARTHEST).all(axis=1)]):
        raise CfuwbError(f"{name} must be finite and within {FARTHEST:g} m, not {spelt(bad[0])}")
    return array


def box(value: ArrayLike, name: str, flat: bool = False) -> Box:
    """From two corners or six numbers. If `flat`, it need not have a volume."""
    if np.size(value) != 6:
        raise CfuwbError(f"{name} must be two corners, six numbers in all")
    low, high = points(np.reshape(value, (2, 3)), name).tolist()
    for axis, start, end in zip("xyz", low, high, strict=True):
        if end < start or (end == start and not flat):
            raise CfuwbError(
                f"{name} is empty: {axis} runs from {start:g} to {end:g}; "
                "give the low corner, then a higher one"
            )
    return tuple(low), tuple(high)


def for_each(value: ArrayLike, name: str, count: int, least: float, most: float) -> Floats:
    """A number for each anchor, from one for all or one for each."""
    array = np.array(value, dtype=np.float64, ndmin=1)
    if array.shape not in ((1,), (count,)):
        raise CfuwbError(f"{name} must be one number, or one for each of the {count} anchors")
    for entry in array:
        number(entry, name, least, most)
    return np.broadcast_to(array, count)
