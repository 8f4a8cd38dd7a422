"""What the flight knows of each vehicle: where it is, and whether it can be trusted."""

import math
import threading
from contextlib import suppress

import numpy as np

from crazyflie_uwb.core.app_channel import anchor_packet
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.estimator import Health
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.experiment import traffic
from crazyflie_uwb.experiment.pilot import CAN_FLY, Pilot, State
from crazyflie_uwb.formats.log_config import LogConfig
from crazyflie_uwb.link.log_stream import LogStream
from crazyflie_uwb.link.tracker import Pose, Tracker
from crazyflie_uwb.link.vehicle import Vehicle

OLDEST_DATA = 0.3  # s
_BATTERY_MEMORY = 2.0  # s, as a climb makes the voltage sag
_MISHAPS = {1 << 5: "it has tumbled", 1 << 7: "it has crashed", 1 << 6: "it has locked its motors"}
# m between the agent's estimate and its rigid body: beyond two deviations, and sideways in all.
_UNEXPLAINED, _ASIDE = 0.5, 0.9


class Member:
    """`position` is the last that was trusted. `stream` is set once the vehicle is logged."""

    _broadcast_switch: str  # the parameter by which it tells others where it is
    broadcasts = False

    stream: LogStream
    tracker: Tracker | None = None
    witness: Tracker | None = None
    """Motion capture for the record. Unless it is the `tracker` too, the flight never sees it."""
    watched = "status"
    """The log block that must be fresh."""

    def __init__(self, name: str, vehicle: Vehicle) -> None:
        self.name, self.vehicle = f"{name} ({vehicle.uri})", vehicle
        self.pilot = Pilot(vehicle)
        self.position: Floats = np.full(3, np.nan)
        self.velocity: Floats = np.zeros(3)
        self.sd: Floats = np.zeros(3)
        self.trouble: str | None = None
        self.doubted = 0.0
        self.volts = self._first_yaw = math.nan

    @property
    def info(self) -> int:
        return int(self.stream.latest["supervisor.info"])

    def log_configs(self) -> list[LogConfig]:
        return traffic.anchor_configs(self.vehicle)

    @property
    def mishap(self) -> str | None:
        """What the vehicle's supervisor says has ended its flight."""
        return next((text for bit, text in _MISHAPS.items() if self.info & bit), None)

    @property
    def turned(self) -> float:
        """Degrees by which its estimate has turned since take-off. It is told to hold its yaw."""
        turn = self.stream.latest["stateEstimate.yaw"] - self._first_yaw
        return abs(math.remainder(turn, 360)) if math.isfinite(turn) else 0.0

    def look(self, dt: float = 0.0) -> None:
        """`doubted` runs down as fast as it runs up, so that a flickering fault adds up too."""
        locating = self._locate()
        self.trouble = self.link_trouble() or locating or self._status_trouble()
        if self.pilot.state is State.ARMING:
            self._first_yaw = self.stream.latest["stateEstimate.yaw"]
        self.pilot.feel(self.stream.latest["stabilizer.thrust"], dt)
        self.doubted = max(0.0, self.doubted + (dt if self.trouble else -dt))
        volts, share = self.stream.latest["pm.vbat"], dt / (_BATTERY_MEMORY + dt)
        self.volts = volts if math.isnan(self.volts) else self.volts + share * (volts - self.volts)

    def seen(self) -> Pose | None:
        """Its pose, while motion capture has a fresh one."""
        return self.tracker.pose if self.tracker and not self.tracker.trouble() else None

    def give_up(self) -> None:
        """It is no longer known where this vehicle is."""

    def link_trouble(self) -> str | None:
        connection, age = self.vehicle.connection, self.stream.age(self.watched)
        if not connection.error and age <= OLDEST_DATA:
            return None
        if connection.error or connection.quiet > OLDEST_DATA:
            return "its link is silent"
        if self.stream.silence(self.watched) > OLDEST_DATA:
            return "its log has stopped, as it does when another program connects to the vehicle"
        return f"its data is {age:.1f} s old, as its radio carries too few packets"

    def _locate(self) -> str | None:
        """Updates the position, or says why it cannot."""
        raise NotImplementedError

    def _status_trouble(self) -> str | None:
        latest = self.stream.latest
        if not latest.get("cfuwb.valid", True):
            causes = (health.cause for health in Health if health == latest["cfuwb.health"])
            return f"its estimate is not valid: {next(causes, 'no cause is given')}"
        if self.pilot.state is State.FLYING and not self.info & CAN_FLY:
            return "it has stopped its motors"
        return None

    def stop_broadcasting(self) -> None:
        """Keeps a position that has gone bad from misleading the others. Blocks."""
        if self.broadcasts:
            with suppress(CfuwbError):
                self.vehicle.parameters.set({self._broadcast_switch: 0})
                self.broadcasts = False


class SelfLocated(Member):
    """Known by its own estimate."""

    watched = "estimate"

    def estimate(self) -> Floats:
        """The latest position, velocity and deviations, valid or not."""
        latest = self.stream.latest
        return np.reshape([latest[name] for name in traffic.POSITION + traffic.MOTION], (3, 3))

    def _locate(self) -> str | None:
        self.velocity = np.zeros(3)
        if self.link_trouble():
            return None
        if not np.isfinite(estimate := self.estimate()).all():
            return "its estimate is not finite"
        if self.stream.latest["cfuwb.valid"]:
            self.position, self.velocity, self.sd = estimate
        return None


class Agent(SelfLocated):
    """Motion capture of it is never sent to it."""

    def __init__(self, vehicle: Vehicle, truth: Tracker | None) -> None:
        super().__init__("the agent", vehicle)
        self.tracker = truth

    def aside(self, place: Floats) -> float:
        """The level distance from `place`, less what the estimate's own doubt explains."""
        return math.dist(self.position[:2], place[:2]) - 2 * math.hypot(*self.sd[:2])

    def log_configs(self) -> list[LogConfig]:
        return traffic.agent_configs(self.vehicle)

    def _locate(self) -> str | None:
        trouble = super()._locate()
        fresh = not (trouble or self.link_trouble()) and self.stream.latest["cfuwb.valid"]
        return self.contradiction() if fresh else trouble

    def contradiction(self) -> str | None:
        """Between its estimate and motion capture, while that sees it."""
        if not (pose := self.seen()):
            return None
        error = np.abs(self.position - pose.position)
        unexplained = math.hypot(*np.maximum(error - 2 * self.sd, 0))
        if unexplained > _UNEXPLAINED or math.hypot(*error[:2]) > _ASIDE:
            return f"its estimate is {math.hypot(*error):.1f} m from its rigid body"
        return None


class MobileAnchor(Member):
    """Known by motion capture. Each good pose goes on to it at once, in flight or not.

    Once it has a `node`, the id of the Loco node that it carries, the agent is told as well.
    """

    _broadcast_switch = "tdoa3.hmTwr"  # without motion capture its own estimate drifts

    tracker: Tracker
    settled = True

    def __init__(self, number: int, vehicle: Vehicle, tracker: Tracker, agent: Vehicle) -> None:
        super().__init__(f"mobile anchor {number}", vehicle)
        self.tracker, self._agent = tracker, agent
        self.node: int | None = None
        self._forwarding = self._telling = traffic.Pace(traffic.POSE_RATE)

    def carry(self, node: int, among: int) -> None:
        """`among` is the number of carried nodes, which share the agent's packets."""
        self._telling = traffic.Pace(traffic.telling_rate(self._agent, among))
        self.node = node

    def forward(self, pose: Pose) -> None:
        if self._forwarding.admits(pose.time):
            self.vehicle.senders.loc.send_extpose(pose.position, np.roll(pose.attitude, -1))
        if self.node is not None and self._telling.admits(pose.time):
            with suppress(CfuwbError):  # faster than the module takes
                packet = anchor_packet(self.node, pose.position, pose.velocity)
                self._agent.senders.appchannel.send_packet(packet)

    def give_up(self) -> None:
        # Good poses still help a vehicle whose own link or estimate is at fault.
        if self.tracker.trouble() or not self.trouble:
            self.tracker.give_up()
        threading.Thread(target=self.stop_broadcasting, daemon=True).start()

    def _locate(self) -> str | None:
        if pose := self.tracker.pose:
            self.position, self.velocity = pose.position, pose.velocity
        return self.tracker.trouble()
