"""The live law that `simulate` and `steer` share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core import steering
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.placement import CRITERIA, Objective
from crazyflie_uwb.core.steering import Hindrance, Phase
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.planning import checks
from crazyflie_uwb.planning.airspace import Airspace
from crazyflie_uwb.planning.posts import WORTHWHILE
from crazyflie_uwb.planning.radios import Radios, check_count
from crazyflie_uwb.planning.target import Target

LAWS = tuple(steering.LAWS)


class SteeringLaw:
    """Steers `count` mobile anchors from the agent's estimate, within an airspace.

    Law `planner` flies them to the best places by `criterion`; `offset`, `noise` and `max_range`
    are as for `plan`. Law `paper` flies them up the determinant's gradient, times `gain`. `lag` is
    the time by which a vehicle trails its command, latency included.

    Without motion capture, give the measured `starts`. Each anchor then stands there until a flight
    is worth its loss of certainty. `perches` has a place to land on, or None, for each anchor.
    """

    def __init__(
        self,
        fixed: ArrayLike,
        count: int,
        airspace: Airspace,
        law: str = "planner",
        *,
        max_speed: float = 0.5,
        max_acceleration: float = 2.0,
        lag: float = 0.4,
        gain: float = 1.0,
        criterion: str = "det",
        offset: bool = False,
        noise: ArrayLike = 0.1,
        max_range: ArrayLike | None = None,
        starts: ArrayLike | None = None,
        perches: Sequence[ArrayLike | None] = (),
    ) -> None:
        check_count(count, least=1)
        checks.choice(criterion, "criterion", CRITERIA)
        radios, located = Radios(fixed, count, noise, max_range), starts is not None
        stations, mobile = radios.stations()
        nowhere = Target.point((0, 0, 0))  # each step says where the agent is
        self.airspace = airspace
        self.core = steering.Steering(
            checks.choice(law, "law", LAWS),
            checks.number(gain, "gain"),
            Objective(
                nowhere.points, stations, mobile, criterion, offset, located, noise=radios.unit
            ),
            airspace.space(nowhere),
            stations,
            (
                checks.number(max_speed, "max_speed", 0.001, 10),
                checks.number(max_acceleration, "max_acceleration", 0.001, 20),
                checks.number(lag, "lag", 0, 5),
            ),
        )
        self.core.native.worthwhile = WORTHWHILE
        posts = self.core.posts
        if starts is not None:
            if len(homes := checks.points(starts, "starts")) != count:
                raise CfuwbError(f"{len(homes)} starts were given for {count} anchors")
            posts["home"], posts["phase"] = homes, Phase.STANDING
        if len(perches) not in (0, count):
            raise CfuwbError(f"{len(perches)} perches were given for {count} anchors")
        for k, perch in enumerate(perches):
            if perch is not None:
                posts["perch"][k], posts["has_perch"][k] = checks.points(perch, "perch")[0], True

    def step(
        self,
        mobile: ArrayLike,
        position: ArrayLike,
        velocity: ArrayLike = 0.0,
        sd: ArrayLike = 0.0,
        valid: bool = True,
        dt: float = 0.02,
        heard: ArrayLike | None = None,
        own_sd: ArrayLike = 0.0,
        own_valid: ArrayLike = True,
        own_settled: ArrayLike = True,
    ) -> Floats:
        """A world velocity for each mobile anchor, `dt` seconds after the last step.

        `mobile` is where they are. `position`, `velocity` and the position's `sd` are the agent's
        estimate; while it is not `valid`, or anything is NaN, the anchors brake and hold. `heard`
        says which fixed anchors the agent still hears. Without motion capture, `mobile` and the
        `own_` arguments are the anchors' own estimates. One that is not valid, or whose side of the
        fixed anchors is not settled, stays or holds, and after two seconds lands.
        """
        core = self.core
        if np.shape(mobile) != core.places.shape:
            raise CfuwbError(f"mobile must have shape {core.places.shape}, not {np.shape(mobile)}")
        with np.errstate(over="ignore"):
            core.places[:] = mobile
            core.sighting[0], core.sighting[1], core.sighting[2] = position, velocity, sd
        core.heard[:] = True if heard is None else heard
        posts = core.posts
        with np.errstate(over="ignore"):
            posts["sd"] = own_sd
        posts["invalid"] = ~(np.isfinite(posts["sd"]).all(axis=1) & np.asarray(own_valid, bool))
        posts["unsettled"] = np.logical_not(own_settled)
        core.step(valid, dt)
        return core.commands.astype(np.float64)

    @property
    def phases(self) -> list[Phase]:
        return [Phase(phase) for phase in self.core.posts["phase"].tolist()]

    @property
    def hindrances(self) -> list[Hindrance]:
        return [Hindrance(cause) for cause in self.core.posts["hindrance"].tolist()]

    @property
    def gains(self) -> Floats:
        """The share of the agent's error that each anchor's flight promised, while it stood."""
        return self.core.posts["gain"].astype(np.float64)

    @property
    def goals(self) -> Floats:
        """Where each anchor is heading. The paper's law has no goal beyond where it is."""
        return self.core.goals.astype(np.float64)
