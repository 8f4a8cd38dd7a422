"""Whether anchors stand so that they can fix a position."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.text import AnyPath

_SAME_PLACE = 0.01  # m
_TOO_CLOSE = 0.15  # m; nobody hangs two nodes nearer than this on purpose
_PAIRS_NAMED = 3
_NEARLY_FLAT = 0.4  # m
_FLAT = 0.1  # m; ranges cannot tell a spread below their own noise from none


def spreads(positions: Floats) -> Floats:
    """The anchors' RMS extent along their three principal axes, widest first."""
    centred = positions - positions.mean(axis=0)
    variances = np.linalg.eigvalsh(centred.T @ centred / len(positions))
    return np.asarray(np.sqrt(variances.clip(min=0))[::-1])


def is_line(positions: Floats) -> bool:
    return bool(spreads(positions)[1] < _FLAT)


def is_flat(positions: Floats) -> bool:
    """Whether ranges with their usual errors can fit the wrong side of the anchors as well."""
    return bool(spreads(positions)[2] < _NEARLY_FLAT)


def geometry_warnings(anchors: Mapping[int, ArrayLike]) -> list[str]:
    positions, count = _positions(anchors), len(anchors)
    if at_one_point(anchors):
        return [f"all {count} anchors are at one point (the same position), which fixes nothing"]
    if count < 3:
        return [f"fewer than three anchors ({count}) cannot fix a position"]
    found = []
    widest, _, thinnest = spreads(positions)
    if is_line(positions):
        found.append("the anchors are in a line (collinear), so they cannot fix a position")
    elif thinnest < _FLAT:
        found.append(
            "the anchors share a plane (coplanar), so a position's mirror image fits as well"
        )
    if widest > 500:
        found.append("the anchors are kilometres apart; are they in millimetres, not metres?")
    return found + [text for _, text in close_pairs(anchors)]


def close_pairs(anchors: Mapping[int, ArrayLike]) -> Iterator[tuple[list[int], str]]:
    """Their ids, and a warning."""
    positions = _positions(anchors)
    apart = np.linalg.norm(positions[:, None] - positions, axis=2)
    for pair in np.argwhere(np.triu(apart < _TOO_CLOSE, 1))[:_PAIRS_NAMED]:
        (first, other), gap = (list(anchors)[i] for i in pair), apart[tuple(pair)]
        how = "at the same place" if gap < _SAME_PLACE else f"only {100 * gap:.0f} cm apart"
        yield [first, other], f"anchors {first} and {other} are {how}; is one of them mistyped?"


def check_anchors(anchors: Mapping[int, ArrayLike], source: AnyPath) -> None:
    """For use before estimation or upload: refuses a blank form, and warns of a poor layout."""
    if not anchors:
        raise CfuwbError(f"{source} lists no anchors")
    refuse_one_point(anchors, source)
    for warning in geometry_warnings(anchors):
        warn(f"{source}: {warning}")


def refuse_one_point(anchors: Mapping[int, ArrayLike], source: AnyPath) -> None:
    if at_one_point(anchors):
        raise CfuwbError(f"{source}: {geometry_warnings(anchors)[0]}; enter their real positions")


def at_one_point(anchors: Mapping[int, ArrayLike]) -> bool:
    positions = _positions(anchors)
    return len(positions) > 1 and bool(np.ptp(positions, axis=0).max() < _SAME_PLACE)


def _positions(anchors: Mapping[int, ArrayLike]) -> Floats:
    return np.array(list(anchors.values()), np.float64).reshape(-1, 3)
