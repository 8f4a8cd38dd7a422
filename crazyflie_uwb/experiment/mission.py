"""What is to be flown. It is checked before any vehicle is asked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.experiment.traffic import check_radios
from crazyflie_uwb.formats.anchors import Anchors
from crazyflie_uwb.link.driver import scheme
from crazyflie_uwb.link.presets import NO_CARRIED_PEER, ROUTES, hybrid_excess
from crazyflie_uwb.planning import checks
from crazyflie_uwb.planning.airspace import Airspace
from crazyflie_uwb.planning.checks import Box, Point
from crazyflie_uwb.planning.steering import SteeringLaw

FASTEST = 2.0  # m/s; the fail-safes are not made for more


@dataclass(frozen=True)
class Mission:
    """`agent` and `mobile` are URIs. The rest is as `cfuwb steer` has it, but in radians.

    With `no_mocap`, any `mocap` only records the truth.
    """

    agent: str
    mobile: Sequence[str]
    mocap: str | None = None
    anchors: Anchors | None = None
    bodies: Sequence[str] = ()
    agent_body: str | None = None
    route: str = "carried"
    nodes: Sequence[int] = ()
    fly_agent: bool = True
    heading: float | None = None
    hover: Point | None = None
    box: Box | None = None
    keep_out: Sequence[Box] = ()
    standoff: float = 0.5
    separation: float = 0.5
    downwash: float = 0.3
    law: str = "planner"
    criterion: str = "det"
    offset: bool = False
    max_range: float | None = None
    gain: float = 1.0
    max_speed: float = 0.5
    max_acceleration: float = 2.0
    packet_rate: float | None = None
    no_mocap: bool = False
    starts: Sequence[Point] = ()
    perches: Sequence[Point | None] = ()

    def __post_init__(self) -> None:
        if isinstance(self.mobile, str):
            raise CfuwbError("mobile must be a list of URIs")
        for uri in self.uris:
            scheme(uri)
        checks.choice(self.route, "route", ROUTES)
        self._check_self_location()
        told = self.route == "carried" or self.no_mocap
        check_radios(self.uris, self.packet_rate, len(self.mobile) * told)
        if self.route == "hybrid" and (
            excess := hybrid_excess(len(self.anchors or ()), len(self.mobile))
        ):
            raise CfuwbError(excess)
        checks.number(self.max_speed, "max_speed", 0.001, FASTEST)
        self.steering_law(np.eye(3), self.airspace(((0, 0, 0), (1, 1, 1))))
        for flag, given in ("--body", self.bodies), ("--node", self.nodes):
            if given and not len(set(given)) == len(given) == len(self.mobile):
                raise CfuwbError(f"give one {flag} for each --mobile, in order, and none twice")
        if self.agent_body in self.bodies:
            raise CfuwbError(f"body {self.agent_body} cannot be the agent and a mobile anchor")
        if self.nodes and self.route != "carried":
            raise CfuwbError("--node names a carried Loco node, and the hybrid route has none")
        for node in self.nodes:
            checks.number(node, "a carried node's id", 1, 255)
        if self.heading is not None and not math.isfinite(self.heading):
            raise CfuwbError(f"heading must be a finite angle, not {self.heading}")
        if self.hover is not None:
            checks.points(self.hover, "hover")
        if not self.fly_agent and (self.hover, self.heading) != (None, None):
            raise CfuwbError("--hover and --heading are for an agent that `steer` flies")

    def _check_self_location(self) -> None:
        if self.perches and len(self.perches) != len(self.mobile):
            raise CfuwbError("give one --perch for each --mobile, in order")
        if self.perches and self.law != "planner":
            raise CfuwbError("--perch needs the planner, as the paper's law has no goals")
        if not self.no_mocap:
            if len(self.starts):
                raise CfuwbError("--start goes with --no-mocap")
            if self.mocap is None:
                raise CfuwbError("give --mocap, or --no-mocap")
            return
        if self.route != "hybrid":
            raise CfuwbError(NO_CARRIED_PEER)
        if self.anchors is not None and len(self.anchors) < 3:
            raise CfuwbError("without motion capture a mobile anchor needs 3 fixed ones, or more")
        if len(self.starts) != len(self.mobile):
            raise CfuwbError(
                "give one --start X,Y,Z for each --mobile, in order: where you measured it to stand"
            )
        if self.mocap is None and (self.bodies or self.agent_body):
            raise CfuwbError("--body and --agent-body need a --mocap that records the truth")

    @property
    def uris(self) -> list[str]:
        return [self.agent, *self.mobile]

    def airspace(self, guessed: Box) -> Airspace:
        box = guessed if self.box is None else self.box
        return Airspace(box, self.keep_out, self.standoff, self.separation, self.downwash)

    def steering_law(self, fixed: ArrayLike, airspace: Airspace) -> SteeringLaw:
        return SteeringLaw(
            fixed,
            len(self.mobile),
            airspace,
            self.law,
            max_speed=self.max_speed,
            max_acceleration=self.max_acceleration,
            gain=self.gain,
            criterion=self.criterion,
            offset=self.offset,
            max_range=self.max_range,
            starts=self.starts if self.no_mocap else None,
            perches=self.perches,
        )
