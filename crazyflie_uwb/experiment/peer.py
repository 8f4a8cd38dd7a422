"""A mobile anchor that flies on its own estimate, and the courier that tells the others of it."""

import math
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from statistics import median

import numpy as np

from crazyflie_uwb.core.app_channel import peer_packet, release_packet
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.experiment import traffic
from crazyflie_uwb.experiment.crew import Agent, MobileAnchor, SelfLocated
from crazyflie_uwb.formats.log_config import LogConfig
from crazyflie_uwb.formats.samples import Ranges
from crazyflie_uwb.link import clock
from crazyflie_uwb.link.presets import AGENT_ID
from crazyflie_uwb.link.vehicle import Vehicle

MEASURED_TO = 0.02  # m, a start
LEAST_HEARD = 3  # fixed anchors
_AGREEMENT = 0.6  # m between the agent's ranges and the two estimates, beyond their deviations
_RANGES_COMPARED = 15


class Peer(SelfLocated):
    """While it is `standing` at its measured `start`, it is told that and nothing more."""

    _broadcast_switch = "tdoa3.hmTwrTXPos"  # it goes on ranging, which it needs to come down

    node = None

    def __init__(self, number: int, vehicle: Vehicle, start: Floats) -> None:
        super().__init__(f"mobile anchor {number}", vehicle)
        self.id, self.start, self.position = AGENT_ID + 1 + number, start, start
        self.standing = self._lost = False
        self._misfits: deque[float] = deque(maxlen=_RANGES_COMPARED)
        self.misfit = 0.0
        """Metres by which the agent's ranges to it have lately missed, beyond what is allowed."""

    @property
    def settled(self) -> bool:
        return not self.stream.latest["cfuwb.sideUnsettled"]

    def log_configs(self) -> list[LogConfig]:
        return traffic.peer_configs()

    def vouched(self) -> tuple[Floats, Floats | None]:
        """Where it says that it is, and its deviations, or None if it must not be relied on."""
        if self.standing or not hasattr(self, "stream"):
            return self.start, np.full(3, MEASURED_TO)
        position, _, sd = self.estimate()
        if not np.isfinite([position, sd]).all():
            return self.position, None
        sound = self.stream.latest["cfuwb.valid"] and not (self._lost or self.link_trouble())
        return position, sd if sound else None

    def doubt_of(self, ranges: Ranges, agent: Agent) -> Floats:
        """The `anchor_sd` that the agent gave those ranges that are to this anchor, and else 0.
        It also notes how well they fit the two estimates."""
        sight = ranges.position - agent.position
        distances = np.linalg.norm(sight, axis=1).clip(min=1e-3)
        own, agents = (np.linalg.norm(sight * m.sd, axis=1) / distances for m in (self, agent))
        mine = ranges.anchor == self.id
        if not (agent.trouble or self.trouble) and mine.any():
            allowed = _AGREEMENT + 2 * np.hypot(own, agents)
            self._misfits.extend((np.abs(ranges.range - distances) - allowed)[mine].tolist())
            self.misfit = median(self._misfits) if len(self._misfits) == _RANGES_COMPARED else 0.0
        return np.where(mine & np.isfinite(own), own, 0.0)

    def give_up(self) -> None:
        self._lost = True
        threading.Thread(target=self.stop_broadcasting, daemon=True).start()

    def _status_trouble(self) -> str | None:
        # Being told its start keeps its estimate valid, whatever it hears.
        if self.standing and self.stream.latest["cfuwb.anchors"] < LEAST_HEARD:
            return f"it hears fewer than {LEAST_HEARD} fixed anchors"
        return super()._status_trouble()


AnyAnchor = MobileAnchor | Peer


@contextmanager
def courier(agent: Vehicle, peers: Sequence[Peer]) -> Iterator[None]:
    """Meanwhile the agent hears how sure each peer is, and the peers hear to ignore each other."""
    stopped, seldom = threading.Event(), traffic.Pace(traffic.WARNING_RATE)
    period = 1 / min(traffic.telling_rate(agent, len(peers)), traffic.START_RATE)

    def deliver() -> None:
        warning = seldom.admits(clock.now())
        for peer in peers:
            if peer.standing:
                peer.vehicle.senders.loc.send_extpos(peer.start)
            position, sd = peer.vouched()
            listeners = [other.vehicle for other in peers if other is not peer and warning]
            with suppress(CfuwbError):  # farther away than the module takes
                agent.senders.appchannel.send_packet(peer_packet(peer.id, position, sd))
                for listener in listeners:
                    listener.senders.appchannel.send_packet(peer_packet(peer.id, position, None))

    def run() -> None:
        while not stopped.is_set():
            deliver()
            clock.sleep(period)

    thread = threading.Thread(target=run, name="courier", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
        for peer in peers:
            peer.stop_broadcasting()
            if not peer.broadcasts:
                agent.senders.appchannel.send_packet(release_packet(peer.id))


def off_start(peer: Peer) -> float:
    """Metres between its start and its own fix, less three of that fix's deviations. Blocks."""
    names = *traffic.POSITION, *traffic.MOTION[3:]
    state = peer.vehicle.sample(names)
    position, sd = np.reshape([state[name] for name in names], (2, 3))
    return math.hypot(*np.maximum(np.abs(position - peer.start) - 3 * sd, 0))
