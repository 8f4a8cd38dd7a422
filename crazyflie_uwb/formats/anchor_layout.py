"""Whether anchors stand so that they can fix a position."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.text import AnyPath

_SAME_PLACE = 0.01  # m
_FLAT = 0.1  # m; ranges cannot tell a spread below their own noise from none


def spreads(positions: Floats) -> Floats:
    """The anchors' RMS extent along their three principal axes, widest first."""
    centred = positions - positions.mean(axis=0)
    variances = np.linalg.eigvalsh(centred.T @ centred / len(positions))
    return np.asarray(np.sqrt(variances.clip(min=0))[::-1])


def geometry_warnings(anchors: Mapping[int, ArrayLike]) -> list[str]:
    positions, count = _positions(anchors), len(anchors)
    if _at_one_point(positions):
        return [f"all {count} anchors are at one point (the same position), which fixes nothing"]
    if count < 3:
        return [f"fewer than three anchors ({count}) cannot fix a position"]
    found = []
    widest, second, thinnest = spreads(positions)
    if second < _FLAT:
        found.append("the anchors are in a line (collinear), so they cannot fix a position")
    elif thinnest < _FLAT:
        found.append(
            "the anchors share a plane (coplanar), so a position's mirror image fits as well"
        )
    if widest > 500:
        found.append("the anchors are kilometres apart; are they in millimetres, not metres?")
    apart = np.linalg.norm(positions[:, None] - positions, axis=2)
    if len(pairs := np.argwhere(np.triu(apart < _SAME_PLACE, 1))):
        first, other = (list(anchors)[i] for i in pairs[0])
        found.append(f"anchors {first} and {other} are at the same place")
    return found


def check_anchors(anchors: Mapping[int, ArrayLike], source: AnyPath) -> None:
    """For use before estimation or upload: refuses a blank form, and warns of a poor layout."""
    if not anchors:
        raise CfuwbError(f"{source} lists no anchors")
    refuse_one_point(anchors, source)
    for warning in geometry_warnings(anchors):
        warn(f"{source}: {warning}")


def refuse_one_point(anchors: Mapping[int, ArrayLike], source: AnyPath) -> None:
    if _at_one_point(_positions(anchors)):
        raise CfuwbError(f"{source}: {geometry_warnings(anchors)[0]}; enter their real positions")


def _at_one_point(positions: Floats) -> bool:
    return len(positions) > 1 and bool(np.ptp(positions, axis=0).max() < _SAME_PLACE)


def _positions(anchors: Mapping[int, ArrayLike]) -> Floats:
    return np.array(list(anchors.values()), np.float64).reshape(-1, 3)
