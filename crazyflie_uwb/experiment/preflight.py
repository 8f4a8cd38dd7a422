"""Sets the vehicles up for their roles, and checks what `doctor` cannot see from one of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from crazyflie_uwb.core.app_channel import release_packet
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.failsafe import Failsafe
from crazyflie_uwb.core.rotation import euler_angles
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.experiment.crew import Agent, Member, MobileAnchor
from crazyflie_uwb.experiment.mission import Mission
from crazyflie_uwb.experiment.peer import LEAST_HEARD, AnyAnchor, Peer, off_start
from crazyflie_uwb.experiment.pilot import ClimbLoop
from crazyflie_uwb.formats.anchors import Anchors
from crazyflie_uwb.formats.telemetry import POSITION, Converter
from crazyflie_uwb.link import clock
from crazyflie_uwb.link.anchors import Heard, hear_anchors, listed
from crazyflie_uwb.link.budget import described
from crazyflie_uwb.link.doctor import Check, examine
from crazyflie_uwb.link.presets import AGENT_ID, apply_preset, hybrid_excess
from crazyflie_uwb.link.tracker import Pose
from crazyflie_uwb.link.vehicle import Vehicle
from crazyflie_uwb.planning.checks import spelt

PATIENCE = 4.0  # s
_SAME_PLACE = 0.1  # m
_ON_BOARD = 0.3  # m between a vehicle and the stored position of a node that it is taken to carry
_AGREEMENT = 0.6  # m between ranges and motion capture, beyond the estimate's own doubt
_HEADING_AGREEMENT = 20.0  # degrees
_AT_START = 0.3  # m between a peer's start and its own fix, beyond that fix's doubt
_RANGES_NEEDED = 5
_PID = 1
_CLIMB_LOOP = ("posCtlPid.thrustBase", "velCtlPid.vzKp", "velCtlPid.vzKi")


def wait_until(condition: Callable[[], object]) -> bool:
    deadline = clock.now() + PATIENCE
    while not (met := bool(condition())) and clock.now() < deadline:
        clock.sleep(0.02)
    return met


def prepare_anchor(anchor: MobileAnchor, number: int, route: str) -> list[Check]:
    """It flies on motion capture, so the stock firmware will do."""
    tracker, vehicle = anchor.tracker, anchor.vehicle
    # Two poses, since a frozen system gives one.
    if not wait_until(lambda: tracker.pose and tracker.pose.velocity.any()):
        wait_until(tracker.trouble)
        return [Check("mocap", False, f"{tracker.trouble()}; check its markers and its --body")]
    tracker.listener = anchor.forward
    anchor.broadcasts = route == "hybrid" and "tdoa3.hmTwr" in vehicle.parameters
    apply_preset(vehicle, "anchor", route, AGENT_ID + 1 + number)
    if not vehicle.has_module or _is_grounded(vehicle):
        vehicle.parameters.set({"kalman.resetEstimation": 1})
    follows = Check("mocap", True, "its estimate follows motion capture, heading included")
    if not wait_until(lambda: _follows_mocap(anchor)):
        cause = tracker.trouble() or "its position or heading is not that of motion capture"
        follows = Check("mocap", False, f"{cause}; check its markers, and restart it")
    return [*(c for c in examine(vehicle, ranging=False) if c.name != "module"), follows]


def prepare_peer(peer: Peer) -> list[Check]:
    """It finds itself first, which shows a wrong start. Only then is it told, and tells others."""
    vehicle, where = peer.vehicle, spelt(peer.start)
    apply_preset(vehicle, "peer", "hybrid", peer.id)
    vehicle.parameters.set({"cfuwb.appChannel": 1})
    wait_until(lambda: len(hear_anchors(vehicle).positions) >= LEAST_HEARD)
    _reset(vehicle, heading=0.0)
    checks = examine(vehicle, patience=2 * PATIENCE)
    if not all(check.ok for check in checks):
        return checks
    if not wait_until(lambda: off_start(peer) < _AT_START):
        detail = f"its own fix is {off_start(peer):.1f} m farther from {where} than it should be"
        return [*checks, Check("start", False, f"{detail}; check --start, and their order")]
    peer.standing = True
    if not wait_until(lambda: _is_at(vehicle, peer.start)):
        detail = f"its estimate does not follow to {where}; restart it"
        return [*checks, Check("start", False, detail)]
    peer.broadcasts = True
    vehicle.parameters.set({"tdoa3.hmTwrTXPos": 1})
    return [*checks, Check("start", True, f"it stands at {where}, and must face +x")]


def _is_at(vehicle: Vehicle, place: Floats) -> bool:
    state = vehicle.sample(POSITION)
    return math.dist([state[name] for name in POSITION], place) < _SAME_PLACE / 2


def _follows_mocap(anchor: MobileAnchor) -> bool:
    state, pose = anchor.vehicle.sample([*POSITION, "stateEstimate.yaw"]), anchor.tracker.pose
    if not pose or anchor.tracker.trouble():
        return False
    near = math.dist([state[name] for name in POSITION], pose.position) < _SAME_PLACE
    return near and _faces_as(pose, state["stateEstimate.yaw"])


def _faces_as(pose: Pose, degrees: float) -> bool:
    turn = degrees - math.degrees(euler_angles(pose.attitude)[2])
    return abs(math.remainder(turn, 360)) < _HEADING_AGREEMENT


def prepare_agent(
    agent: Agent, mobile: Sequence[AnyAnchor], mission: Mission
) -> tuple[Anchors, list[Check]]:
    """Returns the fixed anchors too. No parameter of an agent in the air is changed."""
    vehicle = agent.vehicle
    if mission.fly_agent or not vehicle.is_flying():
        apply_preset(vehicle, "agent", mission.route)
    heard = _listen(agent, mission)
    moving = [AGENT_ID + 1 + number for number in range(len(mobile))]
    if mission.route == "carried":
        carriers = [anchor for anchor in mobile if isinstance(anchor, MobileAnchor)]
        moving = list(mission.nodes) or _find_nodes(heard, carriers, mission)
        for anchor, node in zip(carriers, moving, strict=True):
            anchor.carry(node, len(mobile))
    elif excess := hybrid_excess(len(set(heard.active) - set(moving)), len(mobile)):
        return {}, [Check("route", False, excess)]
    elif (
        not mission.no_mocap
    ):  # after a flight that was cut short, it may still take them for peers
        for number in moving:
            vehicle.senders.appchannel.send_packet(release_packet(number))
    if mission.no_mocap and not vehicle.parameters.lookup("cfuwb.appChannel"):
        remedy = "run `cfuwb param set URI cfuwb.appChannel=1`"
        return {}, [Check("route", False, f"it cannot be told how sure the anchors are; {remedy}")]
    if mission.fly_agent:
        _give_heading(agent, mission.heading)
    checks = [_without_heading(check) for check in examine(vehicle, patience=2 * PATIENCE)]
    if mission.route == "carried":
        checks = [_minding_nodes(check, moving) for check in checks]
    stored = {n: place for n, place in heard.positions.items() if n not in moving}
    given = {n: place for n, place in (mission.anchors or stored).items() if n not in moving}
    return stored | given, [*checks, _check_heading(agent, mission), _check_survey(given, stored)]


def _listen(agent: Agent, mission: Mission) -> Heard:
    """A deck that has just changed its mode takes a moment to hear them all."""
    heard = [hear_anchors(agent.vehicle)]

    def has_settled() -> bool:
        heard.append(hear_anchors(agent.vehicle))
        expected = {*(mission.anchors or ()), *mission.nodes, *heard[-1].active}
        return bool(expected) and expected <= set(heard[-2].positions)

    wait_until(has_settled)
    return heard[-1]


def _find_nodes(heard: Heard, mobile: Sequence[MobileAnchor], mission: Mission) -> list[int]:
    """The one node that the anchors' file lacks, or else those stored where the vehicles stand."""
    nodes = sorted(set(heard.active) - set(mission.anchors or heard.active))
    if not len(nodes) == len(mobile) == 1:
        places = [pose.position for anchor in mobile if (pose := anchor.tracker.pose)]
        near = [
            [n for n, stored in heard.positions.items() if math.dist(stored, place) < _ON_BOARD]
            for place in places
        ]
        nodes = [found[0] for found in near if len(found) == 1]
    if len(set(nodes)) != len(mobile) or 0 in nodes:
        raise CfuwbError(
            f"cannot tell which Loco node each mobile anchor carries, as {mission.agent} hears "
            f"{listed(heard.active) or 'no anchor'}; switch the nodes on and give --node ID (not 0)"
            " for each, or take --route hybrid"
        )
    return nodes


def _is_grounded(vehicle: Vehicle) -> bool:
    """By the module's failsafe, after an earlier flight. Older images have none."""
    name = "cfuwb.failsafe"
    return name in vehicle.parameters and vehicle.sample([name])[name] == Failsafe.LANDED


def _give_heading(agent: Agent, heading: float | None) -> None:
    truth = agent.tracker
    if heading is None and truth and wait_until(lambda: not truth.trouble()) and truth.pose:
        heading = euler_angles(truth.pose.attitude)[2]
    if heading is not None:
        _reset(agent.vehicle, heading)


def _reset(vehicle: Vehicle, heading: float) -> None:
    given = vehicle.parameters.get(["cfuwb.startGiven"])
    yaw = math.remainder(heading, math.tau)
    vehicle.parameters.set({"kalman.initialYaw": yaw, "kalman.resetEstimation": 1})
    vehicle.parameters.set(given)  # or a later reset would believe this heading again


def _without_heading(check: Check) -> Check:
    """`doctor` only warns of an unknown heading. Here it has a check of its own."""
    detail, unknown, _ = check.detail.partition(", but its heading")
    return replace(check, detail=detail, warning=False) if unknown else check


def _minding_nodes(check: Check, nodes: list[int]) -> Check:
    if check.ok or check.name != "geometry":
        return check
    hint = f"for the carried node {listed(nodes)}, check --node and --body instead"
    return replace(check, detail=f"{check.detail}; {hint}")


def _check_heading(agent: Agent, mission: Mission) -> Check:
    state = agent.vehicle.sample(["cfuwb.yawValid", "stateEstimate.yaw"])
    yaw, pose = round(state["stateEstimate.yaw"]), agent.tracker.pose if agent.tracker else None
    if state["cfuwb.yawValid"]:
        if mission.fly_agent and pose and not _faces_as(pose, yaw):
            remedy = "check --heading, and the axes of its body"
            return Check("heading", False, f"motion capture contradicts its {yaw}°; {remedy}")
        return Check("heading", True, f"it faces {yaw}° from +x")
    if not mission.fly_agent:
        return Check("heading", True, "unknown; whatever flies it must mind that", warning=True)
    remedy = "give --heading DEG (0 if it faces +x, 90 if +y)"
    remedy += ", or --agent-body" * (not mission.no_mocap)
    return Check("heading", False, f"its heading is unknown; {remedy}")


def _check_survey(given: Anchors, stored: Anchors) -> Check:
    """The agent goes by what the nodes hold, whatever the file says."""
    if moved := [n for n in given if n in stored and math.dist(given[n], stored[n]) > _SAME_PLACE]:
        remedy = "correct the file, or use `cfuwb anchors URI --write FILE`"
        detail = f"node {listed(moved)} holds another position than the file gives; {remedy}"
        return Check("survey", False, detail)
    if odd := sorted(set(given) ^ set(stored)):
        detail = f"anchor {listed(odd)} is either not heard or not in the file"
        return Check("survey", True, detail, warning=True)
    return Check("survey", True, f"the fixed anchors are {listed(sorted(given)) or 'none'}")


def check_peer_support(vehicle: Vehicle) -> Check | None:
    if "cfuwb.sideUnsettled" in vehicle.variables:
        return None
    detail = "without motion capture every vehicle needs this version's module; flash it"
    return Check("module", False, detail)


def check_shadow(agent: Vehicle, mission: Mission) -> Check | None:
    """`steer` flies by our estimate, and only our module learns where a carried node is."""
    harmless = mission.route == "hybrid" and not (mission.fly_agent or mission.no_mocap)
    if harmless or not agent.parameters.lookup("cfuwb.shadow"):
        return None
    detail = "it is in shadow mode, and this flight needs our estimator in command"
    return Check("estimator", False, f"{detail}; run `cfuwb param set URI cfuwb.shadow=0`")


def check_controller(member: Member) -> Check | None:
    """Tells the pilot the gains. Only the PID controller can be flown by velocities alone."""
    parameters = member.vehicle.parameters
    if (chosen := parameters.lookup("stabilizer.controller")) != _PID:
        remedy = f"run `cfuwb param set URI stabilizer.controller={_PID}`"
        return Check("controller", False, f"controller {chosen} runs, not the PID; {remedy}")
    member.pilot.loop = loop = ClimbLoop(*parameters.get(_CLIMB_LOOP).values())
    if not (loop.kp > 0 and loop.ki >= 0):
        return Check(
            "controller", False, "it cannot hold a height; restore velCtlPid.vzKp and vzKi"
        )
    return None


def check_radio(member: Member) -> Check:
    """While all the flight's logs and poses flow."""
    detail = described(member.stream.blocks, member.vehicle.share)
    if not wait_until(lambda: member.stream.is_timed and not member.link_trouble()):
        remedy = "bring the radio closer, give the vehicle one of its own, or lower --packet-rate"
        cause = member.link_trouble() or "it returns no echo"
        return Check("radio", False, f"{cause}, while {detail}; {remedy}")
    return Check(
        "radio", True, f"{detail}; its data is {member.stream.age(member.watched):.2f} s old"
    )


def check_truth(agent: Agent) -> Check | None:
    def contradiction() -> str | None:
        agent.look()
        return agent.contradiction()

    if wait_until(lambda: not contradiction()):
        return None
    remedy = "check --agent-body, and that anchors and motion capture share one frame"
    return Check("mocap", False, f"{contradiction()}; {remedy}")


def check_routes(agent: Agent, mobile: Sequence[AnyAnchor]) -> list[Check]:
    """Whether the agent gets ranges that carry each anchor's true position, and that fit it."""
    converter, misfits = Converter(None), {anchor: list[float]() for anchor in mobile}

    def has_enough() -> bool:
        for member in agent, *mobile:
            member.look()
        for sample in agent.stream.read():
            if not (ranges := converter.feed(sample.t, sample.values).ranges):
                continue
            for distance, place in zip(ranges.range, ranges.position, strict=True):
                for anchor, found in misfits.items():
                    if math.dist(place, anchor.position) < _SAME_PLACE:
                        found.append(distance - math.dist(place, agent.position))
        return min(map(len, misfits.values())) >= _RANGES_NEEDED

    wait_until(has_enough)
    return [_check_route(anchor, found, agent) for anchor, found in misfits.items()]


def _check_route(anchor: AnyAnchor, misfits: Sequence[float], agent: Agent) -> Check:
    how = "its own deck" if anchor.node is None else f"the node {anchor.node} that it carries"
    if len(misfits) < _RANGES_NEEDED:
        remedy = "check --route and --node, and `cfuwb param preset URI agent` if the agent flies"
        return Check("route", False, f"the agent gets no ranges to {how}; {remedy}")
    source = "motion capture" if anchor.tracker else "what its start implies"
    detail = f"the agent's ranges to {how} are {abs(median(misfits)):.2f} m from {source}"
    if not abs(median(misfits)) < _AGREEMENT + 2 * np.hypot(*agent.sd[:2]):
        remedy = "check --node and --body, and that anchors and motion capture share one frame"
        return Check("route", False, f"{detail}; {remedy if anchor.tracker else 'check --start'}")
    return Check("route", True, detail)
