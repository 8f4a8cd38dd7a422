"""The best places for mobile anchors, given the fixed ones."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.placement import CRITERIA, Objective
from crazyflie_uwb.core.steering import Hindrance
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.planning import checks, posts, search
from crazyflie_uwb.planning.airspace import DISTANCES, Airspace, box_around
from crazyflie_uwb.planning.layout import Layout
from crazyflie_uwb.planning.radios import Radios
from crazyflie_uwb.planning.target import Target

MOST_PERCHES = 64
_ON_THE_AGENT = 1e-3  # m
_WELL_WITHIN = 0.999  # of its range, so that rounding cannot put an anchor out of it


@dataclass(frozen=True)
class Plan:
    """`before` is the layout of the fixed anchors alone, and `after` that of all.

    Given where the mobile anchors start, `staying` is the layout with them there. `hindrances` has
    what keeps each from leaving, if anything does.
    """

    target: Target
    airspace: Airspace
    before: Layout
    after: Layout
    staying: Layout | None = None
    hindrances: tuple[Hindrance, ...] = ()

    @property
    def moves(self) -> tuple[bool, ...]:
        return tuple(hindrance is Hindrance.NONE for hindrance in self.hindrances)

    @property
    def positions(self) -> Floats:
        return self.after.mobile

    @property
    def destinations(self) -> list[Floats | None]:
        """None for an anchor that stays."""
        return [p if moves else None for p, moves in zip(self.positions, self.moves, strict=True)]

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
    mocap: bool = True,
    starts: ArrayLike | None = None,
    perches: ArrayLike | None = None,
) -> Plan:
    """Places `count` mobile anchors for an agent at a point, or for a `Target`.

    `criterion` is det, trace or eigenvalue; with `offset` it allows for an unknown offset in all
    ranges. `noise` and `max_range` are one number, or one for each anchor, the fixed ones first.
    With `tdoa` the agent measures differences, and `noise` is that of one anchor's signal.

    Without `mocap` each mobile anchor finds its own position from the fixed ones. Given the
    measured `starts`, one stays there unless leaving is clearly better. Given
    `perches`, the places are chosen from those.
    """
    offset = offset or tdoa
    checks.choice(criterion, "criterion", CRITERIA)
    radios = Radios(fixed, count, noise, max_range)
    target = target if isinstance(target, Target) else Target.point(target)
    airspace = airspace or Airspace(box_around(radios.fixed, target.corners))
    _check_anchors(radios, target, offset)
    if not mocap and len(radios.fixed) < 3 + offset:
        raise CfuwbError(
            f"without motion capture a mobile anchor needs {3 + offset} fixed ones to find itself"
        )
    homes = None if starts is None else checks.points(starts, "starts")
    if homes is not None and len(homes) != count:
        raise CfuwbError(f"{len(homes)} starts were given for {count} anchors")
    before = Layout(radios, np.empty((0, 3)), offset, tdoa)
    tops, able = (
        (homes, None) if mocap or homes is None else _lifts(before, target, airspace, homes)
    )
    if not count:
        places = before.mobile
    elif perches is None:
        places = _place(before, target, airspace, criterion, mocap, tops)
    else:
        places = _perch(before, target, airspace, criterion, mocap, perches)
        places = places if homes is None else posts.nearest_first(homes, places)
    after = replace(before, mobile=places, self_located=() if mocap else (True,) * count)
    result = Plan(target, airspace, before, after, hindrances=(Hindrance.NONE,) * count)
    if homes is not None and count:
        result = replace(result, staying=replace(before, mobile=homes))
        if tops is not None and able is not None:
            result = _unless_better_at_home(result, homes, tops, able)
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


def _middle(target: Target) -> Floats:
    return np.asarray(target.points.mean(axis=0))


def _objective(
    layout: Layout, target: Target, criterion: str, located: ArrayLike, starts: Floats | None = None
) -> Objective:
    """For as many anchors as `located` has flags. Places count from the target's middle."""
    fixed, mobile = layout.radios.stations(origin := _middle(target))
    mobile["max_range"] *= _WELL_WITHIN
    departures = None if starts is None else starts - origin
    points, placed, unit = target.points - origin, mobile[: np.size(located)], layout.radios.unit
    return Objective(points, fixed, placed, criterion, layout.offset, located, departures, unit)


def _lifts(
    layout: Layout, target: Target, airspace: Airspace, homes: Floats
) -> tuple[Floats, posts.Flags]:
    """Where each take-off would end, and which anchors can take off at all."""
    origin, objective = _middle(target), _objective(layout, target, "det", [True] * len(homes))
    space = airspace.space(target, origin)
    tops = [objective.lift(space, home - origin, posts.SIGMAS) for home in homes]
    ends = [home if top is None else top + origin for home, top in zip(homes, tops, strict=True)]
    return np.reshape(ends, (-1, 3)), np.array([top is not None for top in tops], bool)


def _perch(
    layout: Layout,
    target: Target,
    airspace: Airspace,
    criterion: str,
    mocap: bool,
    given: ArrayLike,
) -> Floats:
    perches, count = checks.points(given, "perches"), layout.radios.count
    checks.number(len(perches), f"the number of perches for {count} anchors", count, MOST_PERCHES)
    for perch in perches:
        if not airspace.can_land_on(perch):
            raise CfuwbError(
                f"the perch at {checks.spelt(perch)} cannot be reached: the air above it lies "
                "outside the box, or in a keep-out"
            )

    def merit(places: Floats) -> float:
        objective = _objective(layout, target, criterion, [not mocap] * len(places))
        return objective.value(places - _middle(target))

    return posts.choose_perches(merit, perches, count)


def _unless_better_at_home(result: Plan, homes: Floats, tops: Floats, able: posts.Flags) -> Plan:
    goals, target = result.positions, result.target

    def error(places: Floats, flown: posts.Flags) -> float:
        objective = _objective(result.before, target, "det", flown, tops)
        return objective.error(places - _middle(target))

    moves = posts.worth_leaving(error, homes, goals, able)
    places = np.where(moves[:, None], goals, homes)
    after = replace(result.after, mobile=places, self_located=tuple(moves.tolist()))
    causes = np.select([moves, able], [Hindrance.NONE, Hindrance.NO_GAIN], Hindrance.NO_WAY)
    return replace(result, after=after, hindrances=tuple(map(Hindrance, causes.tolist())))


def _place(
    layout: Layout,
    target: Target,
    airspace: Airspace,
    criterion: str,
    mocap: bool,
    starts: Floats | None,
) -> Floats:
    origin, count = _middle(target), layout.radios.count
    objective = _objective(layout, target, criterion, [not mocap] * count, starts)
    box = np.subtract(airspace.box, origin)
    # The C rounds to single precision; with this to spare, every constraint holds exactly.
    buffer = 2e-5 + 1e-6 * max(np.abs(box).max(), np.abs(target.corners - origin).max())

    def explore(within: Airspace, doubt: Floats) -> list[Floats]:
        space = within.space(target, origin, buffer, doubt)
        return search.explore(objective, space, len(target.points))

    if not (found := explore(airspace, doubt := np.zeros(3))):
        raise CfuwbError(_why_no_place(airspace, count, lambda a: bool(explore(a, doubt))))
    if not mocap:  # in flight each keeps its own error clear too
        own = replace(layout, mobile=origin + found[0], self_located=(True,) * count).own_errors()
        doubt = np.minimum(posts.SIGMAS * own.max(axis=0), 0.49 * (box[1] - box[0]))
        if not (found := explore(airspace, doubt)):
            if starts is not None:
                return starts  # which gains nothing, so they stay
            raise CfuwbError(
                "without motion capture no mobile anchor can keep its constraints here: even at "
                f"its best place it would find itself only to {own.max():.2f} m"
            )
    space = airspace.space(target, origin, buffer / 2, doubt)
    inner = np.clip(box + np.array([[1], [-1]]) * (buffer + doubt), *box)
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
