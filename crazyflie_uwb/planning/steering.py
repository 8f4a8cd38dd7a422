"""The live law that `simulate` and `steer` share."""

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core import steering
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.placement import CRITERIA, Objective
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.planning import checks
from crazyflie_uwb.planning.airspace import Airspace
from crazyflie_uwb.planning.radios import Radios, check_count
from crazyflie_uwb.planning.target import Target

LAWS = tuple(steering.LAWS)


class SteeringLaw:
    """Steers `count` mobile anchors from the agent's estimate, within an airspace.

    Law `planner` flies them to the best places by `criterion`; `offset`, `noise` and `max_range`
    are as for `plan`. Law `paper` flies them up the determinant's gradient, times `gain`. `lag` is
    the time by which a vehicle trails its command, latency included.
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
    ) -> None:
        check_count(count, least=1)
        checks.choice(criterion, "criterion", CRITERIA)
        stations, mobile = Radios(fixed, count, noise, max_range).stations()
        nowhere = Target.point((0, 0, 0))  # each step says where the agent is
        self.airspace = airspace
        self.core = steering.Steering(
            checks.choice(law, "law", LAWS),
            checks.number(gain, "gain"),
            Objective(nowhere.points, stations, mobile, criterion, offset),
            airspace.space(nowhere),
            stations,
            (
                checks.number(max_speed, "max_speed", 0.001, 10),
                checks.number(max_acceleration, "max_acceleration", 0.001, 20),
                checks.number(lag, "lag", 0, 5),
            ),
        )

    def step(
        self,
        mobile: ArrayLike,
        position: ArrayLike,
        velocity: ArrayLike = 0.0,
        sd: ArrayLike = 0.0,
        valid: bool = True,
        dt: float = 0.02,
        heard: ArrayLike | None = None,
    ) -> Floats:
        """A world velocity for each mobile anchor, `dt` seconds after the last step.

        `mobile` is where they are. `position`, `velocity` and the position's `sd` are the agent's
        estimate; while it is not `valid`, or anything is NaN, the anchors brake and hold. `heard`
        says which fixed anchors the agent still hears.
        """
        core = self.core
        if np.shape(mobile) != core.places.shape:
            raise CfuwbError(f"mobile must have shape {core.places.shape}, not {np.shape(mobile)}")
        with np.errstate(over="ignore"):
            core.places[:] = mobile
            core.sighting[0], core.sighting[1], core.sighting[2] = position, velocity, sd
        core.heard[:] = True if heard is None else heard
        core.step(valid, dt)
        return core.commands.astype(np.float64)

    @property
    def goals(self) -> Floats:
        """Where each anchor is heading. The paper's law has no goal beyond where it is."""
        return self.core.goals.astype(np.float64)
