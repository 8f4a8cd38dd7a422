"""What `steer` sends to each vehicle and logs from it, fitted to the radios."""

from collections.abc import Sequence

from crazyflie_uwb.formats.log_config import LogConfig
from crazyflie_uwb.link.blocks import config
from crazyflie_uwb.link.budget import packet_rate, room_in, shares, too_narrow
from crazyflie_uwb.link.configs import LEAST_RECORDING, recording_configs
from crazyflie_uwb.link.sensors import find_sensors
from crazyflie_uwb.link.vehicle import Vehicle

SETPOINT_RATE, POSE_RATE = 50, 50
START_RATE, WARNING_RATE = 20, 4  # a second to a peer: its start, and where each other peer is
_MOST_TELLING, _LEAST_TELLING = 25, 10  # a second, of each carried node's position to the agent
_AMPLE = 400  # packets a second, from which the estimate comes at the loop's own rate

POSITION = ("cfuwb.x", "cfuwb.y", "cfuwb.z")
MOTION = ("cfuwb.vx", "cfuwb.vy", "cfuwb.vz", "cfuwb.sdX", "cfuwb.sdY", "cfuwb.sdZ")
_MODULE_STATUS = ("cfuwb.valid", "cfuwb.health", "cfuwb.yawValid")
_STATUS = ("supervisor.info", "pm.vbat", "stateEstimate.yaw", "stabilizer.thrust")


def check_radios(uris: Sequence[str], radio_rate: float | None, carried_nodes: int) -> None:
    """Refuses a flight whose least traffic does not fit. The agent's URI is the first."""
    down = packet_rate(_watching_agent(0)) + LEAST_RECORDING
    up = SETPOINT_RATE + _LEAST_TELLING * carried_nodes
    for number, (uri, share) in enumerate(zip(uris, shares(uris, radio_rate), strict=True)):
        needed = SETPOINT_RATE + POSE_RATE if number else max(down, up)
        if needed > room_in(share):
            raise too_narrow(uri, share, needed, "a mobile anchor" if number else "the agent")


def telling_rate(agent: Vehicle, carried_nodes: int) -> float:
    return min(_MOST_TELLING, (room_in(agent.share) - SETPOINT_RATE) / carried_nodes)


def agent_configs(vehicle: Vehicle) -> list[LogConfig]:
    return recording_configs(vehicle, find_sensors(vehicle), _watching_agent(vehicle.share))


def anchor_configs(vehicle: Vehicle) -> list[LogConfig]:
    return [config("status", 50, _STATUS + _MODULE_STATUS * vehicle.has_module)]


def peer_configs() -> list[LogConfig]:
    status = *_STATUS, *_MODULE_STATUS, "cfuwb.sideUnsettled", "cfuwb.anchors"
    return [_estimate(40), config("status", 50, status)]


def _watching_agent(share: float) -> list[LogConfig]:
    estimate = _estimate(20 if share >= _AMPLE else 40)
    return [estimate, config("status", 100, _STATUS + _MODULE_STATUS)]


def _estimate(period_ms: int) -> LogConfig:
    """Half precision lets it travel in one packet."""
    variables = dict.fromkeys([*POSITION, "cfuwb.valid"], "") | dict.fromkeys(MOTION, "FP16")
    return LogConfig("estimate", period_ms, variables)


class Pace:
    """Thins a stream of any rate to at most `rate` a second."""

    def __init__(self, rate: float) -> None:
        self._period, self._due = 1 / rate, -float("inf")

    def admits(self, now: float) -> bool:
        # Half a period early still counts, or jitter would halve a stream of just that rate.
        if admitted := now >= self._due - self._period / 2:
            self._due = max(self._due, now) + self._period
        return admitted
