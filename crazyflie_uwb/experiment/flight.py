"""The flight's state machine, and the 50 Hz loop that runs it. Nothing here blocks.

    ARMING → CLIMBING → STEERING → CLEARING → LANDING → DONE

An end, planned or not, leads from STEERING to CLEARING, and from earlier phases to LANDING.
Anchors that locate themselves do not climb with the rest. The law has them take off, or stay.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.steering import Hindrance
from crazyflie_uwb.core.steering import Phase as Duty
from crazyflie_uwb.experiment.crew import Agent, Member
from crazyflie_uwb.experiment.peer import AnyAnchor, Peer
from crazyflie_uwb.experiment.pilot import CAN_FLY, SINK, State
from crazyflie_uwb.experiment.site import Site, flat
from crazyflie_uwb.experiment.traffic import SETPOINT_RATE
from crazyflie_uwb.link import clock
from crazyflie_uwb.link.tracker import Pose
from crazyflie_uwb.planning.posts import REASONS
from crazyflie_uwb.planning.steering import SteeringLaw

PERIOD = 1 / SETPOINT_RATE  # s
HOLD = 0.3  # s of trouble, after which a vehicle descends. Noticing it takes up to 0.1 s more.
WAIT_FOR_AGENT = 2.0  # s of trouble with an agent that something else flies
STRAY_ANCHOR, STRAY_AGENT = 0.5, 1.0  # m outside the box; m from the hover point
OVERRULED = 60.0  # degrees by which an estimate turns, when its heading has proved wrong
EMPTY_BATTERY = 3.1  # V, under load
_LONGEST_TICK = 3 * PERIOD  # time in which this process did not run is not the vehicles' fault
_CLIMB, _CLIMB_GAIN = 0.5, 1.5  # m/s, 1/s
_DELIBERATING = 3.0  # s of steering, after which it tells why an anchor still stands
_LIFT_OFF = 0.6  # s
_CRASH_SPEED = 1.2  # m/s
# s at their height. The agent overshoots as its height becomes clear, so it must stay longer.
_ANCHORS_STEADY, _AGENT_STEADY = 1.0, 2.5
_ARRIVED, _AT_REST, _NEAR_FLOOR = 0.15, 0.15, 0.15  # m, m/s, m
_MOST_ARMING, _MOST_CLEARING, _SPARE_CLIMBING = 3.0, 5.0, 10.0  # s


class Phase(IntEnum):
    ARMING = 0
    CLIMBING = 1
    STEERING = 2
    CLEARING = 3
    """The anchors stop, and move aside until each has a clear way down."""
    LANDING = 4
    DONE = 5


class Tick(NamedTuple):
    """What one turn of the loop saw and commanded. `time` is the host's."""

    time: float
    phase: Phase
    valid: bool
    agent: Floats
    sd: Floats
    mobile: Floats
    commands: Floats
    own_sd: Floats
    truths: list[Pose | None]
    """By motion capture, the agent's first."""


class Flight:
    """`run` flies. Other threads may set `stop` and `heard`, and take from `ticks`."""

    def __init__(
        self,
        agent: Agent,
        mobile: Sequence[AnyAnchor],
        site: Site,
        law: SteeringLaw,
        duration: float,
    ) -> None:
        self.phase = Phase.ARMING
        self.stop = False
        self.heard = np.ones(len(site.fixed), bool)
        self.ticks: deque[Tick] = deque(maxlen=30_000)
        self.faults: list[str] = []
        self.news: list[str] = []
        self.error: BaseException | None = None
        self._agent, self._mobile, self._site = agent, mobile, site
        self._law, self._duration = law, duration
        self._members: list[Member] = [agent, *mobile]
        self._flown: list[Member] = [*mobile] if site.hover is None else [agent, *mobile]
        self._climbers = [] if site.self_located else mobile
        self._guard = self._column_guard(site.height)
        self._entered, self._elapsed, self._hovered = clock.now(), 0.0, 0.0
        self._crashed: set[Member] = set()

    @property
    def stayed(self) -> list[str]:
        """Why each anchor that never left its start did not."""
        duties = zip(self._mobile, self._law.phases, self._law.hindrances, strict=True)
        return [
            f"{anchor.name} stayed at its measured start: {REASONS[hindrance]}"
            for anchor, duty, hindrance in duties
            if duty is Duty.STANDING and hindrance
        ]

    def run(self) -> None:
        """Returns when all that it flies is down, whatever is raised on the way."""
        try:
            for member in self._flown:
                member.pilot.arm()
            self._loop(self._step)
        except BaseException as error:
            self.error, self.phase = error, Phase.LANDING
            for member in self._flown:
                self._bring_down(member, level=True)
            self._loop(lambda _: None)
        self.phase = Phase.DONE

    def _loop(self, step: Callable[[float], None]) -> None:
        before = due = clock.now()
        while self.phase is Phase.STEERING or any(  # anchors that have perched serve on
            member.pilot.state is not State.PARKED for member in self._flown
        ):
            now = clock.now()
            dt, before = min(now - before, _LONGEST_TICK), now
            step(dt)
            for member in self._flown:
                member.pilot.tick(dt, member.info)
            due = max(due + PERIOD, now)
            clock.sleep(due - clock.now())

    def _step(self, dt: float) -> None:
        agent, self._elapsed = self._agent, self._elapsed + dt
        for member in self._members:
            member.look(dt)
        self._apply_fail_safes()
        if self.stop:
            self._end()
        match self.phase:
            case Phase.ARMING:
                self._arm()
            case Phase.CLIMBING:
                self._climb(dt)
            case Phase.STEERING:
                self._steer(dt)
            case Phase.CLEARING:
                self._clear(dt)
            case Phase.LANDING:
                self._land(dt)
        for member in self._flown:
            if member.trouble or not np.isfinite(member.pilot.velocity).all():
                member.pilot.velocity = np.zeros(3)
        commands = np.array([anchor.pilot.velocity for anchor in self._mobile])
        truths = [m.witness.pose if m.witness else None for m in self._members]
        seen = (not agent.trouble, agent.position, agent.sd, self._places)
        self.ticks.append(Tick(clock.now(), self.phase, *seen, commands, self._own_sd, truths))

    def _apply_fail_safes(self) -> None:
        for member in self._members:
            if member not in self._crashed and (crash := member.mishap or self._fall(member)):
                self._crashed.add(member)
                member.pilot.land(0.0, level=True)
                self._end(f"{member.name}: {crash}")
        for member in self._flown:
            if not member.pilot.in_control:
                continue
            cause = member.trouble if member.doubted > HOLD else self._straying(member)
            if cause:
                if not self._has_all_but_landed(member):
                    self.faults.append(f"{member.name}: {cause}")
                self._bring_down(member, level=True)
                member.give_up()
                self._end()
            elif member.volts < EMPTY_BATTERY and self.phase <= Phase.STEERING:
                self._end(f"{member.name}: its battery is down to {member.volts:.2f} V")
        for anchor in self._mobile if self.phase is Phase.STEERING else ():
            if isinstance(anchor, Peer) and anchor.misfit > 0:
                anchor.give_up()
                self._end(f"{anchor.name}: the agent's ranges to it contradict their estimates")
        agent = self._agent
        if agent.trouble and agent.doubted > WAIT_FOR_AGENT and self.phase <= Phase.STEERING:
            self._end(f"{agent.name}: {agent.trouble}")

    def _fall(self, member: Member) -> str | None:
        """By motion capture or else its estimate, for the supervisor notices only some crashes."""
        if member.pilot.state not in (State.FLYING, State.LANDING):
            return None
        if pose := member.seen():
            height, climb, doubt = pose.position[2] - self._site.floor, pose.velocity[2], 0.0
        elif self._site.self_located and not member.trouble:
            height, climb, doubt = self._height(member), member.velocity[2], member.sd[2]
        else:
            return None
        if climb < -_CRASH_SPEED and height - doubt <= _NEAR_FLOOR:
            return f"it fell to the floor at {-climb:.1f} m/s"
        aloft = self.phase in (Phase.STEERING, Phase.CLEARING) and not self._comes_or_goes(member)
        return "it has sunk to the floor" if aloft and height + doubt <= _NEAR_FLOOR else None

    def _comes_or_goes(self, member: Member) -> bool:
        """Whether the law has it take off, or land on a perch."""
        duties = zip(self._mobile, self._law.phases, strict=True)
        return any(anchor is member and duty is not Duty.FLYING for anchor, duty in duties)

    def _has_all_but_landed(self, member: Member) -> bool:
        """Ranges often fail at the floor. That spoils no flight."""
        return member.pilot.state is State.LANDING and self._height(member) < 2 * _NEAR_FLOOR

    def _straying(self, member: Member) -> str | None:
        """A vehicle that does not obey has a wrong heading, or another's motion capture."""
        if member.turned > OVERRULED:  # this shows a mirrored frame sooner than its place does
            return "it did not move as it felt; check its heading, and the anchors' frame"
        place, hover = member.position, self._site.hover
        if member is self._agent and hover is not None:
            off = max(self._agent.aside(hover), place[2] - hover[2] - 2 * self._agent.sd[2])
            return f"it strayed {off:.1f} m from its hover point" if off > STRAY_AGENT else None
        low, high = self._site.airspace.box
        off = max(*(place - high), *(low - place)[:2])
        return f"it strayed {off:.1f} m out of the box" if off > STRAY_ANCHOR else None

    def _arm(self) -> None:
        if waiting := [m for m in self._flown if m.trouble or not m.info & CAN_FLY]:
            if self._elapsed > _MOST_ARMING:
                self._end(f"{waiting[0].name}: it did not arm; restart it")
            return
        for anchor in self._climbers:
            anchor.pilot.take_off()
        self._enter(Phase.CLIMBING)

    def _climb(self, dt: float) -> None:
        site, agent, ways = self._site, self._agent, {}
        self._keep_columns(dt)
        for anchor in self._climbers:
            ways[anchor.name] = way = site.height - anchor.position[2]
            anchor.pilot.velocity[2] = np.clip(_CLIMB_GAIN * way, -_CLIMB, _CLIMB)
        if site.hover is not None and agent.pilot.state is State.FLYING:
            ways[agent.name] = self._lift_agent(site.hover)
        late = [name for name, way in ways.items() if abs(way) > _ARRIVED]
        self._hovered = max(0.0, self._hovered + (-dt if late else dt))
        needed = _AGENT_STEADY if agent.name in ways else _ANCHORS_STEADY
        steady = self._hovered > needed and not agent.trouble
        if steady and agent.pilot.state is State.ARMING:
            # It goes last. Among anchors on the floor, only one aloft tells it up from down.
            agent.pilot.take_off()
            self._hovered = self._elapsed = 0.0
        elif steady:
            self._enter(Phase.STEERING)
        elif self._elapsed > (site.top - site.floor) / _CLIMB + _SPARE_CLIMBING:
            self._end(f"{late[0] if late else 'a vehicle'}: it did not come to a hover")

    def _lift_agent(self, hover: Floats) -> float:
        """Returns the height still to go. Near the floor that may be far off, so it just climbs."""
        agent = self._agent
        if self._elapsed < _LIFT_OFF:
            agent.pilot.velocity = np.array([0, 0, _CLIMB])
            return math.inf
        self._hover()
        return float(hover[2] - agent.position[2])

    def _steer(self, dt: float) -> None:
        agent = self._agent
        active = [anchor for anchor in self._mobile if anchor.pilot.in_control]
        valid = not any(member.trouble for member in (agent, *active))
        sighting = agent.position, agent.velocity, agent.sd, valid, dt, self.heard
        sound, settled = zip(*((not a.trouble, a.settled) for a in self._mobile), strict=True)
        law = self._law
        commands = law.step(self._places, *sighting, self._own_sd, sound, settled)
        for anchor, command in zip(self._mobile, commands, strict=True):
            anchor.pilot.velocity = command
        for anchor, duty, hindrance in zip(self._mobile, law.phases, law.hindrances, strict=True):
            self._follow(anchor, duty, hindrance)
        self._hover()
        if clock.now() - self._entered >= self._duration:
            self._end()

    def _follow(self, anchor: AnyAnchor, duty: Duty, hindrance: Hindrance) -> None:
        """Starts and stops its motors as the law says."""
        pilot = anchor.pilot
        if duty is Duty.STANDING:
            if hindrance and self._elapsed > _DELIBERATING:
                self._announce(f"{anchor.name} stays for now: {REASONS[hindrance]}")
        elif hindrance:
            self._bring_down(anchor)
            self._end(f"{anchor.name}: {REASONS[hindrance]}")
        elif duty is Duty.PERCHED:
            pilot.land(0.0)
            pilot.touch_down()
            self._announce(f"{anchor.name} has perched")
        elif isinstance(anchor, Peer) and pilot.state is State.ARMING:
            if anchor.info & CAN_FLY:
                anchor.standing = False
                pilot.take_off()
                self._announce(f"{anchor.name} takes off")
            elif duty is not Duty.LIFTING:
                self._end(f"{anchor.name}: it did not stay armed; restart it")

    def _announce(self, news: str) -> None:
        if news not in self.news:
            self.news.append(news)

    def _clear(self, dt: float) -> None:
        self._keep_columns(dt)
        self._hover()
        at_rest = all(_is_at_rest(anchor) for anchor in self._mobile if anchor.pilot.in_control)
        aloft = flat(self._places[[a.pilot.state is not State.PARKED for a in self._mobile]])
        blocked = self._guard.airspace.violations(aloft, flat(self._agent.position))
        if (at_rest and not blocked) or self._elapsed > _MOST_CLEARING:
            self._enter(Phase.LANDING)

    def _land(self, dt: float) -> None:
        self._keep_columns(dt)
        for anchor in self._mobile:
            if anchor.trouble or not anchor.tracker:  # an estimate cannot tell of the touchdown
                continue
            if anchor.velocity[2] < -SINK / 4:
                anchor.pilot.still_sinking()
            elif self._height(anchor) < _NEAR_FLOOR / 3:
                anchor.pilot.touch_down()

    def _hover(self) -> None:
        if self._site.hover is not None:
            way = self._site.hover - self._agent.position
            self._agent.pilot.velocity = np.clip(_CLIMB_GAIN * way, -_CLIMB, _CLIMB)

    def _keep_columns(self, dt: float) -> None:
        """Moves the anchors only sideways, and only to keep clear of where all were last seen."""
        agent = self._agent
        doubt = np.hypot(agent.sd, self._own_sd.max(axis=0))
        sighting = flat(agent.position), flat(agent.velocity), doubt
        commands = self._guard.step(flat(self._places), *sighting, dt=dt)
        for anchor, command in zip(self._mobile, commands, strict=True):
            anchor.pilot.velocity = flat(command) * (self._height(anchor) > _NEAR_FLOOR)

    def _column_guard(self, top: float) -> SteeringLaw:
        """With no gain the paper's law wants nothing, and only the constraints act."""
        site = self._site
        return SteeringLaw(site.places, site.count, site.columns(top), "paper", gain=0)

    def _end(self, fault: str | None = None) -> None:
        if fault:
            self.faults.append(fault)
        if self.phase is Phase.STEERING:
            self._guard = self._column_guard(self._places[:, 2].max())
            self._enter(Phase.CLEARING)
        elif self.phase < Phase.STEERING:
            self._enter(Phase.LANDING)

    def _enter(self, phase: Phase) -> None:
        self.phase, self._entered, self._elapsed = phase, clock.now(), 0.0
        if phase is Phase.LANDING:
            for member in self._flown:
                self._bring_down(member)

    def _bring_down(self, member: Member, level: bool = False) -> None:
        """A wrong estimate must neither stop the motors aloft nor keep them running for minutes."""
        site, z = self._site, member.position[2]
        if member is self._agent and site.hover is not None:
            z = np.clip(z, site.hover[2], site.hover[2] + STRAY_AGENT)
        elif isinstance(member, Peer):
            z = min(z + 2 * member.sd[2], site.airspace.box[1][2] + STRAY_ANCHOR)
        member.pilot.land(z - site.floor, level)

    @property
    def _own_sd(self) -> Floats:
        return np.array([anchor.sd for anchor in self._mobile])

    @property
    def _places(self) -> Floats:
        return np.array([anchor.position for anchor in self._mobile])

    def _height(self, member: Member) -> float:
        return float(member.position[2] - self._site.floor)


def _is_at_rest(anchor: AnyAnchor) -> bool:
    return math.hypot(*anchor.velocity) < _AT_REST
