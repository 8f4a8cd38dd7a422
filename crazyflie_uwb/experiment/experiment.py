"""From URIs to a landed flight. All that may block or fail is here, outside the flight's thread."""

import math
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from crazyflie_uwb.errors import CfuwbError, suggest
from crazyflie_uwb.experiment import preflight
from crazyflie_uwb.experiment.crew import Agent, Member, MobileAnchor, SelfLocated
from crazyflie_uwb.experiment.flight import Flight
from crazyflie_uwb.experiment.logbook import Logbook, Outcome
from crazyflie_uwb.experiment.mission import Mission
from crazyflie_uwb.experiment.peer import AnyAnchor, Peer, courier
from crazyflie_uwb.experiment.site import Site, check_site, survey
from crazyflie_uwb.formats.anchors import Anchors
from crazyflie_uwb.link import clock
from crazyflie_uwb.link.doctor import Check, check_module
from crazyflie_uwb.link.mocap import VIRTUAL, Mocap, open_mocap
from crazyflie_uwb.link.recorder import check_log
from crazyflie_uwb.link.tracker import Tracker
from crazyflie_uwb.link.vehicle import Vehicle, connect_all

_BATCH = 0.1  # s between writes
_AT_REST = 1.0  # s recorded before arming, from which a replay starts up
# Each of these would end or suspend the process, and drop the vehicles.
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")


@contextmanager
def steer(mission: Mission) -> Iterator["Experiment"]:
    """Connects, sets the vehicles up and checks them. Nothing is armed until `fly`."""
    with ExitStack() as stack:
        stack.enter_context(clock.following(mission.agent))
        trackers: list[Tracker | None] = [None] * len(mission.uris)
        if mission.mocap is not None:
            mocap = stack.enter_context(open_mocap(mission.mocap, mission.uris))
            trackers = [mocap.track(body) if body else None for body in _bodies(mission, mocap)]
        vehicles = stack.enter_context(connect_all(mission.uris, mission.packet_rate))
        agent, mobile = _crew(mission, vehicles, trackers)
        for anchor in mobile:
            stack.callback(anchor.stop_broadcasting)
        yield Experiment(mission, agent, mobile, stack)


def _crew(
    mission: Mission, vehicles: Sequence[Vehicle], trackers: Sequence[Tracker | None]
) -> tuple[Agent, list[AnyAnchor]]:
    """The agent's vehicle and tracker come first."""
    agent = Agent(vehicles[0], None if mission.no_mocap else trackers[0])
    mobile: list[AnyAnchor] = [
        MobileAnchor(number, vehicle, tracker, agent.vehicle)
        if tracker and not mission.no_mocap
        else Peer(number, vehicle, np.array(mission.starts[number], float))
        for number, (vehicle, tracker) in enumerate(zip(vehicles[1:], trackers[1:], strict=True))
    ]
    for member, tracker in zip((agent, *mobile), trackers, strict=True):
        member.witness = tracker
    return agent, mobile


def _bodies(mission: Mission, mocap: Mocap) -> list[str | None]:
    """The agent's first."""
    if mission.mocap == VIRTUAL:
        return [*mission.uris]
    named = [*mission.bodies, *filter(None, [mission.agent_body])]
    preflight.wait_until(lambda: set(named) <= mocap.seen)
    if not (mission.bodies or mission.no_mocap):
        seen = ", ".join(sorted(mocap.seen)) or "none"
        raise CfuwbError(f"give --body NAME for each mobile anchor; motion capture sees {seen}")
    for body in set(named) - mocap.seen:
        raise CfuwbError(f"motion capture sees no body {body!r}{suggest(body, sorted(mocap.seen))}")
    unseen = [None] * (len(mission.mobile) - len(mission.bodies))
    return [mission.agent_body, *mission.bodies, *unseen]


class Experiment:
    """Made by `steer`. `checks` are named by vehicle, and end at the first stage that fails."""

    def __init__(
        self, mission: Mission, agent: Agent, mobile: list[AnyAnchor], stack: ExitStack
    ) -> None:
        self.checks: list[Check] = []
        self._mission, self._agent, self._mobile = mission, agent, mobile
        self._members: list[Member] = [agent, *mobile]
        self._fixed: Anchors = {}
        self._flown = False
        self._admit()
        if mission.no_mocap and not self.failed:
            stack.enter_context(courier(agent.vehicle, [m for m in mobile if isinstance(m, Peer)]))
        for stage in self._prepare_anchors, self._prepare_agent:
            if not self.failed:
                stage()
        if not self.failed:
            self._check_together(stack)

    @property
    def failed(self) -> list[Check]:
        return [check for check in self.checks if not check.ok]

    @property
    def is_virtual(self) -> bool:
        """Whether every vehicle has answered as only a virtual one does."""
        trackers = [member.witness for member in self._members]
        return self._mission.mocap == VIRTUAL and all(t and t.pose for t in trackers)

    def refuse_if_unfit(self) -> None:
        if self.failed:
            causes = "; and ".join(f"{check.name}: {check.detail}" for check in self.failed)
            raise CfuwbError(f"nothing was armed, as a check failed. {causes}")

    def fly(
        self,
        folder: str | PathLike[str],
        duration: float | None = None,
        tell: Callable[[str], None] = lambda _: None,
    ) -> Outcome:
        """Arms, takes off, steers for `duration` seconds or until Ctrl-C, and lands.

        It returns or raises only after the landing. `tell` hears of each phase and each fault.
        """
        self.refuse_if_unfit()
        check_log(Path(folder), duration)
        if self._flown:
            raise CfuwbError("these checks were for one flight; enter `steer` again for another")
        self._flown, agent = True, self._agent
        agent.stream.read()
        clock.sleep(_AT_REST)
        site, check = self._survey()  # much may have happened while the user was asked
        if not check.ok:
            self.checks.append(check)
            self.refuse_if_unfit()
        law = self._mission.steering_law(site.places, site.airspace)
        flight = Flight(agent, self._mobile, site, law, duration or math.inf)
        with (
            Logbook(Path(folder), agent, self._mobile, site) as logbook,
            _flying(flight) as is_over,
        ):
            _accompany(flight, logbook, is_over, tell)
        if flight.error:
            raise flight.error
        return replace(logbook.outcome, faults=flight.faults, stayed=flight.stayed)

    def _admit(self) -> None:
        """Before anything is written to any of them."""

        def fault(member: Member) -> Check | None:
            vehicle, flown = member.vehicle, member is not self._agent or self._mission.fly_agent
            if member is self._agent and not vehicle.has_module:
                return check_module(vehicle)
            if "supervisor.info" not in vehicle.variables:
                return Check("firmware", False, "it is too old to be armed; update it")
            if self._mission.no_mocap and (unfit := preflight.check_peer_support(vehicle)):
                return unfit
            if isinstance(member, SelfLocated) and (
                in_shadow := preflight.check_shadow(vehicle, self._mission)
            ):
                return in_shadow
            if flown and vehicle.is_flying():
                remedy = "land it" + ", or give --no-fly-agent" * (member is self._agent)
                return Check("take-off", False, f"it is flying already; {remedy}")
            return preflight.check_controller(member) if flown else None

        with ThreadPoolExecutor() as pool:
            for number, check in enumerate(pool.map(fault, self._members)):
                self._add(number, [check] if check else [])

    def _prepare_anchors(self) -> None:
        def prepare(number: int) -> list[Check]:
            if isinstance(anchor := self._mobile[number], Peer):
                return preflight.prepare_peer(anchor)
            return preflight.prepare_anchor(anchor, number, self._mission.route)

        with ThreadPoolExecutor() as pool:
            for number, checks in enumerate(pool.map(prepare, range(len(self._mobile))), 1):
                self._add(number, checks)

    def _prepare_agent(self) -> None:
        self._fixed, checks = preflight.prepare_agent(self._agent, self._mobile, self._mission)
        self._add(0, checks)

    def _check_together(self, stack: ExitStack) -> None:
        for member in self._members:
            member.stream = stack.enter_context(member.vehicle.log(*member.log_configs()))
            member.stream.wait_for_all()
        for number, check in enumerate(preflight.check_routes(self._agent, self._mobile), 1):
            self._add(number, [check])
        for number, member in enumerate(self._members):
            self._add(number, [preflight.check_radio(member)])
        if contradiction := preflight.check_truth(self._agent):
            self._add(0, [contradiction])
        if not self.failed:
            self.checks.append(self._survey()[1])

    def _survey(self) -> tuple[Site, Check]:
        def troubles() -> list[str]:
            for member in self._members:
                member.look()
            return [f"{m.name}: {m.trouble}" for m in self._members if m.trouble]

        if not preflight.wait_until(lambda: not troubles()) and (found := troubles()):
            raise CfuwbError(f"nothing was armed. {'; '.join(found)}")
        site = survey(self._mission, self._fixed, self._agent, self._mobile)
        return site, check_site(site, self._agent, self._mobile)

    def _add(self, number: int, checks: list[Check]) -> None:
        whose = f"mobile {number - 1}" if number else "agent"
        self.checks += [replace(check, name=f"{whose} {check.name}") for check in checks]


@contextmanager
def _flying(flight: Flight) -> Iterator[threading.Event]:
    """Runs the flight on a thread of its own. A signal lands it, and so does leaving."""
    is_over = threading.Event()

    def run() -> None:
        try:
            flight.run()
        finally:
            is_over.set()

    def land(*_: object) -> None:
        flight.stop = True

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
                stack.callback(signal.signal, number, signal.signal(number, land))
        threading.Thread(target=run, name="flight").start()
        stack.callback(is_over.wait)
        stack.callback(land)
        yield is_over


def _accompany(
    flight: Flight, logbook: Logbook, is_over: threading.Event, tell: Callable[[str], None]
) -> None:
    told: set[str] = set()
    over = False
    while not over:
        over = is_over.wait(_BATCH)
        ticks = [flight.ticks.popleft() for _ in range(len(flight.ticks))]
        logbook.write(ticks)
        flight.heard = logbook.heard
        news = [f"fail-safe: {fault}" for fault in flight.faults]
        for line in news + [tick.phase.name.lower() for tick in ticks] + flight.news:
            if line not in told:
                told.add(line)
                with suppress(OSError):  # a terminal that has hung up
                    tell(line)
