"""The only code that arms a vehicle or sends it a setpoint. Nothing here blocks.

    PARKED → ARMING → FLYING → LANDING → STOPPING → RELEASING → PARKED
                         └→ DESCENDING ──┘

LANDING can also turn into DESCENDING, and ARMING into STOPPING. No way leads back up.

The stock PID controller clears its integrators whenever the kind of setpoint changes, and a heavy
vehicle then drops. So a whole flight uses velocities, and the one change, to DESCENDING, is offset.
"""

import math
import struct
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.link.vehicle import Vehicle

ARMED, AUTO_ARMS, CAN_FLY = 1 << 1, 1 << 2, 1 << 3  # in supervisor.info
SINK = 0.4  # m/s
_SLOWEST_SINK, _SETTLING = 0.8 * SINK, 1.0  # m/s and s allowed for, where no touchdown is seen
_LEAST_STOPPING, _MOST_STOPPING, _RELEASING = 0.2, 2.0, 0.1  # s; each tick repeats the packet
_GENERIC_SETPOINT = (7, 0)
# Roll, pitch, yaw rate and vertical speed. cflib has no encoder for this form.
_ALTITUDE_HOLD, _ITS_KIND = struct.Struct("<B4f"), 4
_THRUST_MEMORY = 1.0  # s
_THRUST_SCALE = 1000  # counts of thrust in a unit of the controller's output


class ClimbLoop(NamedTuple):
    """The stock controller's loop on vertical speed: its thrust at rest, and its gains."""

    base: float
    kp: float
    ki: float

    def offset(self, thrust: float, elapsed: float) -> float:
        """The m/s to ask for on top, `elapsed` s after its integrator was cleared, so that it
        goes on giving `thrust`. The proportional term supplies what the integrator still lacks."""
        lacking = (thrust - self.base) / (_THRUST_SCALE * self.kp)
        return lacking * math.exp(-elapsed * self.ki / self.kp)


class State(Enum):
    PARKED = auto()
    ARMING = auto()
    FLYING = auto()
    LANDING = auto()
    """Straight down, under the vehicle's horizontal control."""
    DESCENDING = auto()
    """Down and level, with no horizontal control: for a vehicle that is not sure where it is."""
    STOPPING = auto()
    RELEASING = auto()
    """Hands over to the vehicle's idle commander, or its watchdog would lock it."""


class Pilot:
    """In flight it sends `velocity`. `loop` is set once the vehicle's controller is known."""

    loop: ClimbLoop

    def __init__(self, vehicle: Vehicle) -> None:
        self.state, self.elapsed = State.PARKED, 0.0
        self.velocity: Floats = np.zeros(3)
        self._vehicle, self._time_down = vehicle, 0.0
        self._thrust = math.nan  # counts, that have lately held it up
        self._arming_next = False

    @property
    def in_control(self) -> bool:
        return self.state in (State.ARMING, State.FLYING, State.LANDING)

    def arm(self) -> None:
        self._enter(State.ARMING)

    def take_off(self) -> None:
        if self.state is State.ARMING:
            self._thrust = self.loop.base
            self._enter(State.FLYING)

    def feel(self, thrust: float, dt: float) -> None:
        if self.state is State.FLYING and math.isfinite(thrust):
            self._thrust += dt / (_THRUST_MEMORY + dt) * (thrust - self._thrust)

    def land(self, height: float, level: bool = False) -> None:
        """From `height` above the floor, for as long as that can take."""
        if self.state is State.ARMING:
            self._enter(State.STOPPING)
        elif self.state is State.FLYING:
            self._time_down = max(height, 0.0) / _SLOWEST_SINK + _SETTLING
            self._enter(State.DESCENDING if level else State.LANDING)
        elif self.state is State.LANDING and level:
            self._time_down -= self.elapsed
            self._enter(State.DESCENDING)

    def still_sinking(self) -> None:
        """The floor is lower than was thought."""
        self._time_down = max(self._time_down, self.elapsed + _SETTLING)

    def touch_down(self) -> None:
        if self.state is State.LANDING:
            self._enter(State.STOPPING)

    def tick(self, dt: float, info: int) -> None:
        self.elapsed += dt
        if (state := self._next_state(info)) is not self.state:
            self._enter(state)
        self._send()

    def _next_state(self, info: int) -> State:
        match self.state:
            case State.LANDING | State.DESCENDING if self.elapsed > self._time_down:
                return State.STOPPING
            case State.STOPPING:
                disarmed = info & AUTO_ARMS or not info & ARMED
                if self.elapsed > (_LEAST_STOPPING if disarmed else _MOST_STOPPING):
                    return State.RELEASING
            case State.RELEASING if self.elapsed > _RELEASING:
                return State.PARKED
        return self.state

    def _send(self) -> None:
        commander, supervisor = self._vehicle.senders.commander, self._vehicle.senders.supervisor
        match self.state:
            case State.ARMING | State.STOPPING:
                # In turn, as the radio's budget has one packet a tick.
                if self._arming_next:
                    supervisor.send_arming_request(self.state is State.ARMING)
                else:
                    commander.send_stop_setpoint()
                self._arming_next = not self._arming_next
            case State.FLYING:
                commander.send_velocity_world_setpoint(*self.velocity, 0)
            case State.LANDING:
                commander.send_velocity_world_setpoint(*self.velocity[:2], -SINK, 0)
            case State.DESCENDING:
                climb = self.loop.offset(self._thrust, self.elapsed) - SINK
                level = _ALTITUDE_HOLD.pack(_ITS_KIND, 0, 0, 0, climb)
                self._vehicle.connection.send(_GENERIC_SETPOINT, level)
            case State.RELEASING:
                commander.send_notify_setpoint_stop()

    def _enter(self, state: State) -> None:
        self.state, self.elapsed = state, 0.0
        self.velocity, self._arming_next = np.zeros(3), False
