"""The room as it is found before a flight, and the ways up from its floor and down to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.experiment.crew import Agent
from crazyflie_uwb.experiment.mission import Mission
from crazyflie_uwb.experiment.peer import AnyAnchor
from crazyflie_uwb.formats.anchors import Anchors
from crazyflie_uwb.link.doctor import Check
from crazyflie_uwb.link.mocap import VIRTUAL
from crazyflie_uwb.planning.airspace import APPROACH, Airspace, box_around
from crazyflie_uwb.planning.checks import Point, spelt

LOWEST = 0.3  # m above the floor, of any flight
_HOVER_HEIGHT = 1.0  # m
_INSIDE = 0.2  # m above the box's bottom, where the anchors' climb ends
_ELBOW_ROOM = (0.5, 0.5, 0.0)  # m around each mobile anchor's start, in a box that is guessed
_VIRTUAL_ROOM = (2.0, 2.0, 0.0)  # m around the agent, where there is no wall to guess at
_UNDERGROUND = 1.0  # m below the vehicles, more than a table that they might stand on
_FARTHEST_HOVER = 0.5  # m to the side of where the agent stands


@dataclass(frozen=True)
class Site:
    """`count` anchors climb to z = `height`. `hover` is None if something else flies the agent.

    Anchors that are `self_located` stand instead, until the law calls for them.
    """

    fixed: Anchors
    airspace: Airspace
    floor: float
    height: float
    hover: Floats | None
    count: int
    self_located: bool = False
    perches: Sequence[Point] = ()

    @property
    def places(self) -> Floats:
        return np.reshape(list(self.fixed.values()), (-1, 3))

    @property
    def top(self) -> float:
        """Of the highest climb."""
        return self.height if self.hover is None else max(self.height, float(self.hover[2]))

    def columns(self, top: float) -> Airspace:
        """The airspace below `top` seen from above, for `flat` points. Whoever keeps to it can
        move straight up and down."""
        low, high = self.airspace.box
        keep_out = [
            ((*start[:2], -2), (*end[:2], 2))
            for start, end in self.airspace.keep_out
            if start[2] < top + _INSIDE
        ]
        return replace(self.airspace, box=((*low[:2], -1), (*high[:2], 1)), keep_out=keep_out)


def flat(points: Floats) -> Floats:
    return np.asarray(points * (1.0, 1.0, 0.0))


def survey(mission: Mission, fixed: Anchors, agent: Agent, mobile: Sequence[AnyAnchor]) -> Site:
    """The floor is where the mobile anchors stand: there the agent may not know its height."""
    starts = np.array([anchor.position for anchor in mobile])
    floor = float(starts[:, 2].min())
    above = (*agent.position[:2], floor + _HOVER_HEIGHT)
    hover = np.array(above if mission.hover is None else mission.hover, float)
    perches = [perch for perch in mission.perches if perch is not None]
    ends = np.vstack([starts, np.add(np.reshape(perches, (-1, 3)), (0, 0, 2 * APPROACH))])
    held = [*fixed.values(), *(ends - _ELBOW_ROOM), *(ends + _ELBOW_ROOM)]
    if mission.mocap == VIRTUAL:
        held += [hover - _VIRTUAL_ROOM, hover + _VIRTUAL_ROOM]
    low, high = box_around(held, [hover] if mission.fly_agent else [hover, agent.position])
    airspace = mission.airspace(((*low[:2], floor + LOWEST), high))
    low, high = airspace.box
    # A box drawn down to the floor, as for `plan`, does not make the floor a place to fly.
    if low[2] < floor + LOWEST < high[2]:
        airspace = replace(airspace, box=(low := (*low[:2], floor + LOWEST), high))
    height = min(low[2] + _INSIDE, (low[2] + high[2]) / 2)
    flown = hover if mission.fly_agent else None
    return Site(fixed, airspace, floor, height, flown, len(mobile), mission.no_mocap, perches)


def check_site(site: Site, agent: Agent, mobile: Sequence[AnyAnchor]) -> Check:
    """Each vehicle climbs straight up, so each needs a clear column."""
    starts, (low, high) = np.array([anchor.position for anchor in mobile]), site.airspace.box
    columns = site.columns(site.height)
    faults = columns.violations(flat(starts), flat(agent.position))
    if site.hover is not None:
        faults = faults or columns.violations(flat(starts), flat(site.hover))
    if site.height < site.floor + LOWEST:
        faults = [f"the box must reach more than {LOWEST} m above the floor, z = {site.floor:.2f}"]
    if site.hover is not None:
        faults += _hover_faults(site, site.hover, agent)
    for perch in site.perches:
        if not site.airspace.can_land_on(perch):
            faults.append(f"the air above the perch {_spelt(perch)} is outside the airspace")
    if _lies_under(site.places[:, 2] - site.floor):
        cause = "the fixed anchors lie under the floor that the vehicles stand on"
        return Check("take-off", False, f"{cause}; give their positions with z up")
    if faults:
        remedy = "stand the vehicles elsewhere, or change the limits"
        return Check("take-off", False, "; ".join([*faults, remedy]))
    detail = f"the anchors fly in the box from {_spelt(low)} to {_spelt(high)} m"
    if site.hover is not None:
        detail += f", and the agent hovers at {_spelt(site.hover)} m"
    return Check("take-off", True, detail)


def _lies_under(heights: Floats) -> bool:
    """With z down the ranges fit perfectly, and a vehicle would climb to come down."""
    return bool(len(heights) and heights.min() < -_UNDERGROUND and heights.max() < LOWEST)


def _hover_faults(site: Site, hover: Floats, agent: Agent) -> list[str]:
    faults, name = [], f"the hover point {_spelt(hover)}"
    if agent.aside(hover) > _FARTHEST_HOVER:
        faults.append(f"{name} is not above the agent, which is at {_spelt(agent.position)}")
    if hover[2] < site.floor + LOWEST:
        faults.append(f"{name} is less than {LOWEST} m above the floor")
    if hover[2] > site.airspace.box[1][2]:
        faults.append(f"{name} is above the box")
    for low, high in site.airspace.keep_out:
        if (hover >= low).all() and (hover[:2] <= high[:2]).all():
            faults.append(f"the climb to {name} leads through a keep-out")
    return faults


def _spelt(point: Sequence[float] | Floats) -> str:
    return spelt(np.round(point, 2) + 0.0)
