"""What the flight knows of each vehicle: where it is, and whether it can be trusted."""

import math
import threading
from contextlib import suppress

import numpy as np

from crazyflie_uwb.core.app_channel import anchor_packet
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.estimator import Health
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.experiment.pilot import CAN_FLY, Pilot, State
from crazyflie_uwb.formats.log_config import LogConfig
from crazyflie_uwb.link.blocks import config
from crazyflie_uwb.link.configs import recording_configs
from crazyflie_uwb.link.log_stream import LogStream
from crazyflie_uwb.link.tracker import Pose, Tracker
from crazyflie_uwb.link.vehicle import Vehicle

POSITION = ("cfuwb.x", "cfuwb.y", "cfuwb.z")
MOTION = ("cfuwb.vx", "cfuwb.vy", "cfuwb.vz", "cfuwb.sdX", "cfuwb.sdY", "cfuwb.sdZ")
_MODULE_STATUS = ("cfuwb.valid", "cfuwb.health", "cfuwb.yawValid")
_STATUS = ("supervisor.info", "pm.vbat", "stateEstimate.yaw")
_SILENT = 0.3  # s without a log packet
_BATTERY_MEMORY = 2.0  # s, as a climb makes the voltage sag
# The least seconds between packets. From 100 frames a second these pass 50 and 25.
_POSE_GAP, _APP_GAP = 0.015, 0.035


class Member:
    """`position` is the last that was trusted. `stream` is set once the vehicle is logged."""

    stream: LogStream

    def __init__(self, name: str, vehicle: Vehicle) -> None:
        self.name, self.vehicle = f"{name} ({vehicle.uri})", vehicle
        self.pilot = Pilot(vehicle)
        self.position: Floats = np.full(3, np.nan)
        self.velocity: Floats = np.zeros(3)
        self.trouble: str | None = None
        self.doubted = 0.0
        self.volts = math.nan

    @property
    def info(self) -> int:
        return int(self.stream.latest["supervisor.info"])

    def log_configs(self) -> list[LogConfig]:
        return [config("status", 50, _STATUS + _MODULE_STATUS * self.vehicle.has_module)]

    def look(self, dt: float = 0.0) -> None:
        """`doubted` runs down as fast as it runs up, so that a flickering fault adds up too."""
        self.trouble = self._locate() or self._status_trouble()
        self.doubted = max(0.0, self.doubted + (dt if self.trouble else -dt))
        volts, share = self.stream.latest["pm.vbat"], dt / (_BATTERY_MEMORY + dt)
        self.volts = volts if math.isnan(self.volts) else self.volts + share * (volts - self.volts)

    def give_up(self) -> None:
        """It is no longer known where this vehicle is."""

    def _locate(self) -> str | None:
        """Updates the position, or says why it cannot."""
        raise NotImplementedError

    def _status_trouble(self) -> str | None:
        latest = self.stream.latest
        if self.vehicle.connection.error or self.stream.age("status") > _SILENT:
            return "its link is silent"
        if not latest.get("cfuwb.valid", True):
            causes = (health.cause for health in Health if health == latest["cfuwb.health"])
            return f"its estimate is not valid: {next(causes, 'no cause is given')}"
        if self.pilot.state is State.FLYING and not self.info & CAN_FLY:
            return "it has stopped its motors"
        return None


class Agent(Member):
    """Known by its own estimate. Motion capture of it, `truth`, is never sent to it."""

    def __init__(self, vehicle: Vehicle, truth: Tracker | None) -> None:
        super().__init__("the agent", vehicle)
        self.truth = truth
        self.sd: Floats = np.zeros(3)

    def aside(self, place: Floats) -> float:
        """The level distance from `place`, less what the estimate's own doubt explains."""
        return math.dist(self.position[:2], place[:2]) - 2 * math.hypot(*self.sd[:2])

    def log_configs(self) -> list[LogConfig]:
        """370 packets a second. Half precision lets the estimate travel in one."""
        variables = dict.fromkeys([*POSITION, "cfuwb.valid"], "") | dict.fromkeys(MOTION, "FP16")
        recorded = [c for c in recording_configs(self.vehicle) if c.name != "position"]
        return [*super().log_configs(), LogConfig("estimate", 20, variables), *recorded]

    def _locate(self) -> str | None:
        latest = self.stream.latest
        estimate = np.reshape([latest[name] for name in POSITION + MOTION], (3, 3))
        self.velocity = np.zeros(3)
        if self.stream.age("estimate") > _SILENT:
            return "its link is silent"
        if not np.isfinite(estimate).all():
            return "its estimate is not finite"
        if latest["cfuwb.valid"]:
            self.position, self.velocity, self.sd = estimate
        return None


class MobileAnchor(Member):
    """Known by motion capture. Each good pose goes on to it at once, in flight or not.

    Once it has a `node`, the id of the Loco node that it carries, the agent is told as well.
    """

    def __init__(self, number: int, vehicle: Vehicle, tracker: Tracker, agent: Vehicle) -> None:
        super().__init__(f"mobile anchor {number}", vehicle)
        self.tracker, self._agent = tracker, agent
        self.node: int | None = None
        self.broadcasts = False
        self._forwarded = self._told = -math.inf

    def forward(self, pose: Pose) -> None:
        if pose.time - self._forwarded >= _POSE_GAP:
            self._forwarded = pose.time
            self.vehicle.senders.loc.send_extpose(pose.position, np.roll(pose.attitude, -1))
        if self.node is not None and pose.time - self._told >= _APP_GAP:
            self._told = pose.time
            with suppress(CfuwbError):  # faster than the module takes
                packet = anchor_packet(self.node, pose.position, pose.velocity)
                self._agent.senders.appchannel.send_packet(packet)

    def give_up(self) -> None:
        # Good poses still help a vehicle whose own link or estimate is at fault.
        if self.tracker.trouble() or not self.trouble:
            self.tracker.give_up()
        threading.Thread(target=self.stop_broadcasting, daemon=True).start()

    def stop_broadcasting(self) -> None:
        """Without motion capture its own estimate drifts, and would mislead the agent. Blocks."""
        if self.broadcasts:
            with suppress(CfuwbError):
                self.vehicle.parameters.set({"tdoa3.hmTwr": 0})
                self.broadcasts = False

    def _locate(self) -> str | None:
        if pose := self.tracker.pose:
            self.position, self.velocity = pose.position, pose.velocity
        return self.tracker.trouble()
