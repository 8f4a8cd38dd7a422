"""Where a scenario's vehicles start, and what each has of its own."""

import copy
import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crazyflie_uwb.core.airframe import Body, Triple
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.virtual.device import Parts
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.radio import Crazyradio

VEHICLES_ON_A_RADIO = 4


class Seat(NamedTuple):
    """A vehicle's share of a room. It starts on the floor, under its place in the scenario."""

    start: Triple
    yaw: float
    faults: Faults
    rng: np.random.Generator
    radio: Crazyradio

    def parts(self, body: Body) -> Parts:
        """Puts the body at the start."""
        body.place(self.start, self.yaw)
        return Parts(body, self.faults, random.Random(self.rng.bytes(8)), self.radio)


def without_mobile_anchors(scenario: Scenario) -> Scenario:
    if not scenario.anchors:
        raise CfuwbError("the agent cannot do without the mobile anchors: there is no fixed one")
    return scenario.model_copy(update={"mobile_anchors": []})


def seats(scenario: Scenario, faults: Faults, seed: int) -> Iterator[Seat]:
    """The agent's first."""
    places = [scenario.agent.waypoints[0], *scenario.mobile_anchors]
    generators = np.random.default_rng(seed).spawn(len(places))
    for number, ((x, y, _), rng) in enumerate(zip(places, generators, strict=True)):
        if number % VEHICLES_ON_A_RADIO == 0:
            radio = Crazyradio()
        yaw = 0.0 if number else scenario.agent.yaw
        yield Seat((x, y, scenario.floor), yaw, copy.deepcopy(faults), rng, radio)
