"""The best places for mobile anchors, given the fixed ones."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.placement import CRITERIA, Objective
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.planning import checks, search
from crazyflie_uwb.planning.airspace import DISTANCES, Airspace, box_around
from crazyflie_uwb.planning.layout import Layout
from crazyflie_uwb.planning.radios import Radios
from crazyflie_uwb.planning.target import Target

_ON_THE_AGENT = 1e-3  # m
_WELL_WITHIN = 0.999  # of its range, so that rounding cannot put an anchor out of it


@dataclass(frozen=True)
class Plan:
    """`before` is the layout of the fixed anchors alone, and `after` that of all."""

    target: Target
    airspace: Airspace
    before: Layout
    after: Layout

    @property
    def positions(self) -> Floats:
        return self.after.mobile

    @property
    def det(self) -> float:
        return self.after.determinant(self.target.points)

    @property
    def det_fixed(self) -> float:
        return self.before.determinant(self.target.points)

    @property
    def error(self) -> Floats:
        """Metres on each axis, from one range to each anchor; infinite where nothing fixes it."""
        return self.after.errors(self.target.points)

    @property
    def error_fixed(self) -> Floats:
        return self.before.errors(self.target.points)


def plan(
    fixed: ArrayLike,
    target: Target | ArrayLike,
    count: int = 1,
    airspace: Airspace | None = None,
    *,
    criterion: str = "det",
    offset: bool = False,
    noise: ArrayLike = 0.1,
    max_range: ArrayLike | None = None,
    tdoa: bool = False,
) -> Plan:
    """Places `count` mobile anchors for an agent at a point, or for a `Target`.

    `criterion` is det, trace or eigenvalue; with `offset` it allows for an unknown offset in all
    ranges. `noise` and `max_range` are one number, or one for each anchor, the fixed ones first.
    With `tdoa` the agent measures differences, and `noise` is that of one anchor's signal.
    """
    offset = offset or tdoa
    checks.choice(criterion, "criterion", CRITERIA)
    radios = Radios(fixed, count, noise, max_range)
    target = target if isinstance(target, Target) else Target.point(target)
    airspace = airspace or Airspace(box_around(radios.fixed, target.corners))
    _check_anchors(radios, target, offset)
    nowhere = np.empty((0, 3))
    places = _place(radios, target, airspace, criterion, offset) if count else nowhere
    before, after = (Layout(radios, mobile, offset, tdoa) for mobile in (nowhere, places))
    result = Plan(target, airspace, before, after)
    if blind := [axis for axis, sd in zip("xyz", result.error, strict=True) if np.isinf(sd)]:
        warn(
            f"nothing fixes {', '.join(blind)} somewhere on the target: the anchors heard there "
            "are too few, or share a plane with the agent"
            + (" or a cone about it" if offset else "")
            + (", which hides the offset" if offset and not tdoa else "")
        )
    return result


def _check_anchors(radios: Radios, target: Target, offset: bool) -> None:
    distances = np.linalg.norm(radios.fixed - target.points[:, None], axis=2)
    if len(target.points) == 1 and len(on := radios.fixed[distances[0] < _ON_THE_AGENT]):
        raise CfuwbError(f"the anchor at {checks.spelt(on[0])} is on the agent, so has no bearing")
    heard = int((distances <= radios.max_range[: len(radios.fixed)]).sum(axis=1).max())
    if heard + radios.count < (needed := 3 + offset):
        raise CfuwbError(
            f"too few anchors for a fix: {heard} fixed"
            + (" within max_range" if heard < len(radios.fixed) else "")
            + f" and {radios.count} mobile, where at least {needed} are needed"
        )


def _place(
    radios: Radios, target: Target, airspace: Airspace, criterion: str, offset: bool
) -> Floats:
    origin = target.points.mean(axis=0)
    fixed, mobile = radios.stations(origin)
    mobile["max_range"] *= _WELL_WITHIN
    objective = Objective(target.points - origin, fixed, mobile, criterion, offset)
    box = np.subtract(airspace.box, origin)
    # The C rounds to single precision; with this to spare, every constraint holds exactly.
    buffer = 2e-5 + 1e-6 * max(np.abs(box).max(), np.abs(target.corners - origin).max())

    def explore(within: Airspace) -> list[Floats]:
        return search.explore(objective, within.space(target, origin, buffer), len(target.points))

    if not (found := explore(airspace)):
        raise CfuwbError(_why_no_place(airspace, radios.count, lambda a: bool(explore(a))))
    space = airspace.space(target, origin, buffer / 2)
    inner = np.clip(box + np.array([[buffer], [-buffer]]), *box)
    return np.asarray(origin + search.refine(objective, space, inner, found))


def _why_no_place(airspace: Airspace, count: int, has_room: Callable[[Airspace], bool]) -> str:
    """Names each constraint that leaves no room by itself, or else the fewest that do together."""
    labels = {name: f"{name} {getattr(airspace, name):g} m" for name in DISTANCES}
    labels["keep_out"] = "the keep-outs"

    def fits(kept: Collection[str]) -> bool:
        off = {name: () if name == "keep_out" else 0.0 for name in labels if name not in kept}
        return has_room(replace(airspace, **off))  # type: ignore[arg-type]

    active = [name for name in labels if getattr(airspace, name)]
    if alone := [name for name in active if not fits([name])]:
        cause = ", nor for ".join(labels[name] for name in alone)
    else:
        for name in active:
            if not fits(rest := [other for other in active if other != name]):
                active = rest
        cause = " with ".join(labels[name] for name in active) or "them"
    low, high = map(checks.spelt, airspace.box)
    return (
        f"no feasible place for {count} mobile anchor{'s' * (count > 1)}: "
        f"the box from {low} to {high} has no room for {cause}"
    )
