"""A scenario's vehicles and anchors, stepped in simulated time with no sockets."""

import copy
import math
import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crazyflie_uwb.core.airframe import Airframe, Body, Triple
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.simulation.sensors import draw_build
from crazyflie_uwb.virtual.device import Parts
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.imitation.device import ImitatedDevice
from crazyflie_uwb.virtual.imitation.hardware import Hardware, Options
from crazyflie_uwb.virtual.imitation.loco import Ether, LocoDeck
from crazyflie_uwb.virtual.imitation.onboard import CONTROL_PERIOD
from crazyflie_uwb.virtual.nodes import Node, ranging_turns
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


class Room:
    """With the imitation in every vehicle. `devices` has the agent first."""

    def __init__(
        self, scenario: Scenario, options: Options, faults: Faults, seed: int, clock: int
    ) -> None:
        self.now = 0  # ms
        self.nodes = {id: Node(place, place) for id, place in enumerate(scenario.anchors)}
        self.devices: list[ImitatedDevice] = []
        ether = Ether(self.nodes, scenario.ranges.max_range or math.inf, scenario.ranges.mode)
        for seat in seats(scenario, faults, seed):
            airframe = Airframe(draw_build(scenario, seat.rng))
            turns = ranging_turns(scenario, seat.rng, airframe)
            deck = LocoDeck(airframe, ether, turns, seat.faults)
            if self.devices:
                ether.peers[len(self.nodes)] = deck
                self.nodes[len(self.nodes)] = Node(seat.start, seat.start, airframe)
            parts = seat.parts(airframe)
            hardware = Hardware(options, airframe, deck, parts.faults, parts.rng)
            self.devices.append(ImitatedDevice(parts, hardware, clock))

    def step(self, until: int) -> None:
        """Towards `until`, but no farther than keeps the vehicles' view of each other fresh."""
        self.now = min(until, self.next_step)
        for device in self.devices:
            device.advance(self.now)

    @property
    def next_step(self) -> int:
        return self.now + CONTROL_PERIOD - self.now % CONTROL_PERIOD
