"""A scenario's vehicles and anchors, stepped in simulated time with no sockets."""

import copy
import math
import random

import numpy as np

from crazyflie_uwb.core.airframe import Airframe
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.simulation.sensors import draw_build
from crazyflie_uwb.virtual.device import Device
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.imitation.hardware import Hardware, Options
from crazyflie_uwb.virtual.imitation.loco import Ether, LocoDeck
from crazyflie_uwb.virtual.imitation.onboard import CONTROL_PERIOD
from crazyflie_uwb.virtual.nodes import Node, ranging_turns
from crazyflie_uwb.virtual.radio import Crazyradio

VEHICLES_ON_A_RADIO = 4


class Room:
    """Each vehicle starts on the floor under its place. `devices` has the agent first."""

    def __init__(
        self, scenario: Scenario, options: Options, faults: Faults, seed: int, clock: int
    ) -> None:
        self.now = 0  # ms
        self.nodes = {id: Node(place, place) for id, place in enumerate(scenario.anchors)}
        self.devices: list[Device] = []
        ether = Ether(self.nodes, scenario.ranges.max_range or math.inf, scenario.ranges.mode)
        places = [scenario.agent.waypoints[0], *scenario.mobile_anchors]
        for (x, y, _), rng in zip(
            places, np.random.default_rng(seed).spawn(len(places)), strict=True
        ):
            start = x, y, scenario.floor
            airframe, own = Airframe(draw_build(scenario, rng)), copy.deepcopy(faults)
            airframe.place(start, 0.0 if self.devices else scenario.agent.yaw)
            deck = LocoDeck(airframe, ether, ranging_turns(scenario, rng, airframe), own)
            if self.devices:
                ether.peers[len(self.nodes)] = deck
                self.nodes[len(self.nodes)] = Node(start, start, airframe)
            hardware = Hardware(options, airframe, deck, own, random.Random(rng.bytes(8)))
            if len(self.devices) % VEHICLES_ON_A_RADIO == 0:
                radio = Crazyradio()
            self.devices.append(Device(hardware, radio, clock))

    def step(self, until: int) -> None:
        """Towards `until`, but no farther than keeps the vehicles' view of each other fresh."""
        self.now = min(until, self.next_step)
        for device in self.devices:
            device.advance(self.now)

    @property
    def next_step(self) -> int:
        return self.now + CONTROL_PERIOD - self.now % CONTROL_PERIOD
