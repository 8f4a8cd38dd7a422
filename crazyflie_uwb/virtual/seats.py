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
from crazyflie_uwb.virtual.weather import Weather

VEHICLES_ON_A_RADIO = 4


class Seat(NamedTuple):
    """A vehicle's share of a room. It starts on what lies under its place in the scenario."""

    name: str
    carries_node: bool
    start: Triple
    yaw: float
    faults: Faults
    rng: np.random.Generator
    radio: Crazyradio
    weather: Weather

    def parts(self, body: Body) -> Parts:
        """Puts the body at the start."""
        body.place(self.start, self.yaw)
        return Parts(body, self.faults, random.Random(self.rng.bytes(8)), self.radio)


def without_mobile_anchors(scenario: Scenario) -> Scenario:
    """The agent alone: the swarm is left out too."""
    if scenario.mobile_anchors and not scenario.anchors:
        raise CfuwbError("the agent cannot do without the mobile anchors: there is no fixed one")
    return scenario.model_copy(update={"mobile_anchors": [], "swarm": []})


def seats(scenario: Scenario, faults: Faults, seed: int) -> Iterator[Seat]:
    """The agent's, then the mobile anchors', then the swarm's."""
    places = scenario.starts
    generators = np.random.default_rng(seed).spawn(len(places))
    for number, (place, rng) in enumerate(zip(places, generators, strict=True)):
        if number % VEHICLES_ON_A_RADIO == 0:
            radio = Crazyradio()
        carries_node = 0 < number <= len(scenario.mobile_anchors)
        kind = "mobile anchor" if carries_node else "vehicle"
        name, yaw = (f"{kind} {number}", 0.0) if number else ("the agent", scenario.agent.yaw)
        own = copy.deepcopy(faults)
        own.no_deck |= not scenario.anchor_count
        weather = Weather(random.Random(f"{seed} {number}"))
        yield Seat(name, carries_node, scenario.ground_under(place), yaw, own, rng, radio, weather)
