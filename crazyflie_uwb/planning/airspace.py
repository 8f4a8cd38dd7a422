"""Where mobile anchors may fly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.placement import AGENT, CONSTRAINTS, MOST_KEEP_OUTS, Space
from crazyflie_uwb.planning import checks
from crazyflie_uwb.planning.checks import Box
from crazyflie_uwb.planning.radios import check_count
from crazyflie_uwb.planning.target import Target

DISTANCES = ("standoff", "separation", "downwash")
APPROACH = 0.6  # m above a perch, from where an anchor descends
_ROUNDING = 1e-5  # m


@dataclass(frozen=True)
class Airspace:
    """Inside `box` and outside every `keep_out`, each given by its low and its high corner.

    `standoff` is the least distance from the agent, `separation` the least between mobile anchors,
    and `downwash` the radius of the vertical cylinder kept clear around every vehicle. 0 turns
    each off.
    """

    box: Box
    keep_out: Sequence[Box] = ()
    standoff: float = 0.5
    separation: float = 0.5
    downwash: float = 0.3

    def __post_init__(self) -> None:
        checks.number(len(self.keep_out), "the number of keep-outs", 0, MOST_KEEP_OUTS)
        keep_out = tuple(checks.box(box, "keep-out") for box in self.keep_out)
        object.__setattr__(self, "box", checks.box(self.box, "box"))
        object.__setattr__(self, "keep_out", keep_out)
        for name in DISTANCES:
            checks.number(getattr(self, name), name)

    def violations(self, mobile: ArrayLike, agent: ArrayLike) -> list[str]:
        """A sentence for each constraint that mobile anchors at these places break."""
        places = checks.points(mobile, "mobile anchors")
        check_count(len(places))
        sentences = []
        for k, row in enumerate(self.space(Target.point(agent)).clearances(places)):
            for margin, _, constraint, other in row[row["margin"] < -_ROUNDING].tolist():
                name = CONSTRAINTS[constraint]
                if name not in DISTANCES:
                    fault = "outside the box" if name == "box" else "inside a keep-out"
                elif other < k:
                    whom = "the agent" if other == AGENT else f"mobile anchor {other}"
                    fault = f"too near {whom} for {name} {getattr(self, name):g} m"
                else:
                    continue
                where = checks.spelt(places[k].round(3))
                sentences.append(f"mobile anchor {k} at {where} is {-margin:.3g} m {fault}")
        return sentences

    def least_margins(self, mobile: Floats, agent: Floats, judged: ArrayLike = True) -> Floats:
        """Metres to the nearest constraint, negative if one is broken, at each of T times.

        `mobile` has shape (T, K, 3), and `agent` (T, 3). `judged` (T, K) leaves some anchors out.
        """
        check_count(mobile.shape[1], least=1)
        return self.space(Target.point((0, 0, 0))).least_margins(agent, mobile, judged)

    def can_land_on(self, perch: ArrayLike) -> bool:
        """Whether the walls and keep-outs leave an anchor room to hover above it."""
        above = np.add(perch, (0, 0, APPROACH))
        return not Airspace(self.box, self.keep_out, 0, 0, 0).violations(above, above)

    def space(
        self,
        target: Target,
        origin: ArrayLike = 0.0,
        buffer: float = 0.0,
        doubt: ArrayLike = (0, 0, 0),
    ) -> Space:
        """For the C: measured from `origin`, with `buffer` added to every constraint, and room for
        anchors that are off by `doubt` on each axis."""
        return Space(
            np.subtract(self.box, origin),
            np.subtract(np.reshape(self.keep_out, (-1, 2, 3)), origin),
            (self.standoff, self.separation, self.downwash),
            np.subtract(target.extents, origin),
            target.solid,
            buffer,
            doubt,
        )


def box_around(anchors: ArrayLike, agent: ArrayLike) -> Box:
    """A guess at the room: it holds the anchors, and 1 m beside and above the agent's places."""
    places = checks.points(agent, "agent")
    held = np.vstack([checks.points(anchors, "anchors"), places - (1, 1, 0), places + 1])
    return checks.box([held.min(axis=0), held.max(axis=0)], "box")
