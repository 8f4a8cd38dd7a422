"""A scenario's vehicles and anchors, stepped in simulated time with no sockets."""

import math

from crazyflie_uwb.core.airframe import Airframe
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.simulation.sensors import draw_build
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.imitation.device import ImitatedDevice
from crazyflie_uwb.virtual.imitation.hardware import Hardware, Options
from crazyflie_uwb.virtual.imitation.loco import Ether, LocoDeck
from crazyflie_uwb.virtual.imitation.onboard import CONTROL_PERIOD
from crazyflie_uwb.virtual.nodes import Node, ranging_turns
from crazyflie_uwb.virtual.seats import seats
from crazyflie_uwb.virtual.weather import Weather


class Room:
    """With the imitation in every vehicle. `devices` has the agent first."""

    def __init__(
        self, scenario: Scenario, options: Options, faults: Faults, seed: int, clock: int
    ) -> None:
        self.now = 0  # ms
        self.nodes = {id: Node(place, place) for id, place in enumerate(scenario.anchors)}
        self.devices: list[ImitatedDevice] = []
        self._weather: dict[ImitatedDevice, Weather] = {}
        ether = Ether(self.nodes, scenario.ranges.max_range or math.inf, scenario.ranges.mode)
        for seat in seats(scenario, faults, seed):
            airframe = Airframe(draw_build(scenario, seat.rng))
            turns = ranging_turns(scenario, seat.rng, airframe)
            deck = LocoDeck(airframe, ether, turns, seat.faults)
            if seat.carries_node:
                ether.peers[len(self.nodes)] = deck
                self.nodes[len(self.nodes)] = Node(seat.start, seat.start, airframe)
            parts = seat.parts(airframe)
            hardware = Hardware(options, airframe, deck, parts.faults, parts.rng)
            self.devices.append(ImitatedDevice(parts, hardware, clock))
            self._weather[self.devices[-1]] = seat.weather

    def step(self, until: int) -> None:
        """Towards `until`, but no farther than keeps the vehicles' view of each other fresh."""
        self.now = min(until, self.next_step)
        for device in self.devices:
            device.advance(self.now)
            if self.now % CONTROL_PERIOD == 0:
                self._weather[device].act_on(device, CONTROL_PERIOD / 1000)

    @property
    def next_step(self) -> int:
        return self.now + CONTROL_PERIOD - self.now % CONTROL_PERIOD
