"""Where the agent will be: at a point, along a path, or anywhere in a region."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.planning import checks

MOST_WAYPOINTS = 1000
_SAMPLES = 48


@dataclass(frozen=True)
class Target:
    """Geometry is judged at `points`. Distances are kept from all of the `extents`, which are
    segments or, if `solid`, boxes."""

    points: Floats
    extents: Floats
    solid: bool = False

    @classmethod
    def point(cls, position: ArrayLike) -> "Target":
        at = checks.points(position, "agent")
        if len(at) != 1:
            raise CfuwbError("agent must be one point; Target.path takes several")
        return cls(at, np.stack([at, at], axis=1))

    @classmethod
    def amid(cls, anchors: ArrayLike) -> "Target":
        """A guess: their middle, or 1 m off a floor or a ceiling that they all lie near."""
        places = checks.points(anchors, "anchors")
        if not len(places):
            raise CfuwbError("with no fixed anchors, the agent's place must be given")
        low, high = places.min(axis=0), places.max(axis=0)
        middle = (low + high) / 2
        if high[2] - low[2] < 1:
            middle[2] += -1 if 2 <= low[2] <= 10 else 1
        return cls.point(middle)

    @classmethod
    def path(cls, waypoints: ArrayLike) -> "Target":
        """Straight legs from the first waypoint to the last. Every metre counts the same."""
        corners = checks.points(waypoints, "path")
        checks.number(len(corners), "the number of waypoints", 1, MOST_WAYPOINTS)
        flown = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
        if flown[-1] == 0:
            return cls.point(corners[0])
        marks = np.linspace(0, flown[-1], _SAMPLES)
        samples = np.column_stack([np.interp(marks, flown, column) for column in corners.T])
        return cls(samples, np.stack([corners[:-1], corners[1:]], axis=1))

    @classmethod
    def region(cls, box: ArrayLike) -> "Target":
        """A box, given by two corners. It may be flat."""
        corners = np.array(checks.box(box, "region", flat=True))
        size, cells = corners[1] - corners[0], np.ones(3, int)
        while size.any() and cells.prod() < _SAMPLES:
            cells[np.argmax(size / cells)] += 1
        centres = (np.indices(tuple(cells)).reshape(3, -1).T + 0.5) / cells
        return cls(corners[0] + centres * size, corners[None], solid=True)

    @property
    def corners(self) -> Floats:
        return self.extents.reshape(-1, 3)
