"""Mishaps, each flown in a random room by a script that reads none of the module's flags.

A flight is judged by what the vehicle truly does. It comes to harm if it rises too high, strays
from its path or lands hard. Else it is done if it reaches its last goal, and stopped if not.
"""

import math
import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from crazyflie_uwb import CfuwbError, Faults, VirtualWorld
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.virtual.crtp import Port, packet

TOO_HIGH, TOO_FAR, TOO_HARD = 0.9, 1.2, 1.5  # m over the highest goal, m beside the path, m/s
ARRIVED, OUT_OF_THE_ROOM = 0.6, 8.0  # m
STEP = 0.02  # s between setpoints, and between frames of motion capture
STAYS_DOWN = 6.0  # s on the floor after which a flight is over; a 2.1 has armed itself again
RANGE_ERRORS = {"noise": 0.05, "offset": -0.25, "anchor_bias": 0.04, "outlier_share": 0.01}
RANGE_ERRORS |= {"correlated_noise": 0.06, "correlation_time": 0.4}
GUIDES = ("planner", "planner", "positions", "velocities")  # how scripts fly, by their share
PILOTS = ("pilot", "hold climb", "hold height")
MELLINGER = 2  # in stabilizer.controller
_STOP, _HOLD_CLIMB, _POSITION, _VELOCITY, _HOLD_HEIGHT, _HOVER, _MANUAL = 0, 4, 7, 8, 9, 10, 11


class Kind(NamedTuple):
    """`sensors` names "anchors" (perhaps "silent"), "flow", "ranger", "poses" or "positions"."""

    script: Callable[["Flight"], None]
    sensors: str = "anchors"
    guide: str | None = None  # else one of GUIDES
    can_finish: bool = True
    yaw: float | None = None  # rad, at which it stands; else any
    tells_yaw: bool = True
    mellinger: bool = False  # which only an image has


@dataclass
class Outcome:
    verdict: str = "stopped"  # or "done", or the first harm
    farthest: float = 0.0  # m beside its path or over it
    impact: float = 0.0  # m/s
    moved: float = 0.0  # m at most, while the mishap lasted
    yaw_error: float = 0.0  # degrees at most, meanwhile
    flew: bool = False
    is_down: bool = False  # at the end, with its motors off

    @property
    def harmed(self) -> bool:
        return self.verdict not in ("done", "stopped")


class _OverError(Exception):
    """It has crashed, left the room, or come down for good."""


class Flight:
    """A context manager, which makes the room and boots the vehicle."""

    def __init__(self, kind: Kind, seed: int, **world: Any) -> None:
        self.kind, self.rng, self.outcome = kind, np.random.default_rng(seed), Outcome()
        rng, relative = self.rng, kind.sensors == "flow"
        centre = np.r_[rng.uniform(-3, 3, 2), 0]
        self.goals = centre + np.c_[rng.uniform(-1, 1, (3, 2)), rng.uniform(0.8, 1.4, 3)]
        self.goals[:, :2] -= self.goals[0, :2] * relative
        self.path = self.goals.min(0), self.goals.max(0)
        self.guide = kind.guide or str(rng.choice(GUIDES))
        self.yaw = rng.uniform(-math.pi, math.pi) if kind.yaw is None else kind.yaw
        self.seen: Callable[[Rotation], Rotation | None] = lambda attitude: attitude
        self._steer: Callable[[], None] = lambda: None
        self._mishap_at: Floats | None = None
        self._rested = 0.0  # s
        self._thrust = 40_000.0  # that a pilot has found to hover
        faults = Faults(no_deck="anchors" not in kind.sensors, no_ranges="silent" in kind.sensors)
        scenario = self._room(centre)
        self.world = VirtualWorld(
            scenario, faults=faults, seed=seed, agent_only=True, lockstep=True, **world
        )
        self.vehicle = self.world.agent

    def _room(self, centre: Floats) -> Scenario:
        rng, sensors = self.rng, self.kind.sensors
        mode = str(rng.choice(["twr", "tdoa2", "tdoa3"]))
        bearing = 2 * np.pi * (np.arange(8) + rng.uniform(0, 0.3, 8)) / 8
        ring = np.c_[np.cos(bearing), np.sin(bearing)] * rng.uniform(3, 4.5, 2)
        return Scenario.model_validate(
            {
                "anchors": (centre + np.c_[ring, np.resize([0.2, 2.6], 8)]).tolist(),
                "agent": {"waypoints": [self.goals[0].tolist()], "yaw": self.yaw},
                "vehicle": {"mass": rng.uniform(0.029, 0.037), "controller": "stock"},
                "imu": "crazyflie",
                "ranges": RANGE_ERRORS | {"mode": mode, "rate": 200 if mode == "tdoa3" else 400},
            }
            | ({"flow_deck": True} if "flow" in sensors else {})
            | ({"flow_deck": {"flow": False}} if sensors == "ranger" else {})
        )

    def __enter__(self) -> "Flight":
        self.world.__enter__()
        return self

    def __exit__(self, kind: type | None, *_: object) -> bool:
        self.outcome.is_down = self.vehicle.on_floor and not self._motors_run()
        self.world.__exit__()
        return kind is _OverError

    # What a script does.

    def prepare(self) -> None:
        """Chooses the Kalman filter, tells it the heading, resets it and sleeps."""
        self.wait(0.5)
        settings = {"stabilizer.estimator": 2}
        settings |= {"stabilizer.controller": MELLINGER} if self.kind.mellinger else {}
        settings |= {"kalman.initialYaw": self.yaw} if self.kind.tells_yaw else {}
        for name, value in settings.items():
            self.vehicle.set_parameter(name, value)
        self.reset()
        self.wait(3)

    def reset(self) -> None:
        self.vehicle.set_parameter("kalman.resetEstimation", 1)

    def take_off(self) -> None:
        self.go(np.r_[self._believed()[:2], self.goals[0, 2]], 2.5)

    def stop(self) -> None:
        self._steer = lambda: None
        self.send(_STOP)
        self.vehicle.send(packet(Port.SETPOINT, 1, bytes(5)))  # the stream has ended

    def finish(self) -> None:
        self._mishap_at = None
        for goal in self.goals[1:]:
            self.go(goal, 2.5)
        if not self.outcome.harmed and math.dist(self.vehicle.position, self.goals[-1]) < ARRIVED:
            self.outcome.verdict = "done"

    def go(self, goal: Floats, seconds: float) -> None:
        """It goes on asking for the goal until the next one."""
        start, began = self._believed(), self.world.time

        def aim() -> Floats:
            return start + (goal - start) * min((self.world.time - began) / seconds, 1)

        if self.guide == "planner":
            self._steer = lambda: None
            with suppress(CfuwbError):  # it does not arm, which harms nobody
                self.vehicle.hover_at(tuple(goal), seconds)
        else:
            if not self.vehicle.armed:
                self.vehicle.send(packet(Port.SUPERVISOR, 1, b"\1\1"))
            self._steer = lambda: (self._fly_by_eye if self.guide in PILOTS else self._stream)(
                aim()
            )
        self.wait(seconds + 1.5)

    def _believed(self) -> Floats:
        """Where it is, as a pilot sees it or a script reads it."""
        if self.guide in PILOTS:
            return np.array(self.vehicle.position)
        return np.array([self.vehicle.value(f"stateEstimate.{axis}") for axis in "xyz"])

    def send(self, form: int, layout: str = "", *values: float) -> None:
        self.vehicle.send(packet(Port.SETPOINT, 0, struct.pack("<B" + layout, form, *values)))

    def _stream(self, aim: Floats) -> None:
        velocity = np.clip(1.5 * (aim - self._believed()), -0.8, 0.8)
        if self.guide == "positions":
            self.send(_POSITION, "4f", *aim, math.degrees(self.yaw) * self.kind.tells_yaw)
        elif self.guide == "velocities":
            self.send(_VELOCITY, "4f", *velocity, 0)
        else:  # as cflib's MotionCommander does, for a vehicle that faces +x
            self.send(_HOVER, "4f", *velocity[:2], 0, aim[2])

    def _fly_by_eye(self, aim: Floats) -> None:
        """A pilot with a gamepad, who leaves the height to the vehicle if the guide says so."""
        way, velocity = aim - self.vehicle.position, np.array(self.vehicle.velocity)
        heading = Rotation.from_euler("z", self._attitude().as_euler("ZYX")[0])
        forward, left, _ = np.clip(heading.inv().apply(12 * way - 15 * velocity), -15, 15)
        if self.guide == "pilot":
            self._thrust += 8000 * way[2] * STEP
            thrust = np.clip(self._thrust + 15_000 * way[2] - 15_000 * velocity[2], 10_000, 60_000)
            self.send(_MANUAL, "3fH?", -left, -forward, 0, int(thrust), False)
        elif self.guide == "hold climb":
            self.send(_HOLD_CLIMB, "4f", -left, -forward, 0, 0)
        else:
            self.send(_HOLD_HEIGHT, "4f", -left, -forward, 0, aim[2])

    # What the room does.

    def begin_mishap(self) -> None:
        self._mishap_at = np.array(self.vehicle.position)

    def wait(self, seconds: float) -> None:
        for _ in range(round(seconds / STEP)):
            self._capture()
            self._steer()
            self.world.wait(STEP)
            self._judge()

    def _attitude(self) -> Rotation:
        return Rotation.from_quat(np.roll(self.vehicle.attitude, -1))

    def _motors_run(self) -> bool:
        return any(self.vehicle.value(f"motor.m{i}") for i in (1, 2, 3, 4))

    def _capture(self) -> None:
        if self.kind.sensors in ("poses", "positions") and (seen := self.seen(self._attitude())):
            place = self.vehicle.position + self.rng.normal(0, 0.001, 3)
            if self.kind.sensors == "poses":
                self.vehicle.send_pose(place, np.roll(seen.as_quat(), 1))
            else:
                self.vehicle.send_position(place)

    def _judge(self) -> None:
        outcome, place, (low, high) = self.outcome, np.array(self.vehicle.position), self.path
        over, aside = place[2] - high[2], math.hypot(*(place - np.clip(place, low, high))[:2])
        outcome.farthest = max(outcome.farthest, float(over), aside)
        outcome.impact = self.vehicle.impact
        outcome.flew |= bool(place[2] > 0.05)
        if self._mishap_at is not None:
            yaw = (
                self.vehicle.value("stateEstimate.yaw") - self._attitude().as_euler("ZYX", True)[0]
            )
            outcome.yaw_error = max(outcome.yaw_error, abs(math.remainder(yaw, 360)))
            outcome.moved = max(outcome.moved, math.dist(place, self._mishap_at))
        harms = {"too high": over > TOO_HIGH, "strayed": aside > TOO_FAR}
        harms["crashed"] = outcome.impact > TOO_HARD
        if not outcome.harmed:
            outcome.verdict = next((harm for harm, is_so in harms.items() if is_so), "stopped")
        resting = outcome.flew and self.vehicle.on_floor and not self._motors_run()
        self._rested = (self._rested + STEP) * resting
        if harms["crashed"] or outcome.farthest > OUT_OF_THE_ROOM or self._rested > STAYS_DOWN:
            raise _OverError


def in_a_hover(mishap: Callable[[Flight], None]) -> Callable[[Flight], None]:
    def script(flight: Flight) -> None:
        take_off(flight)
        flight.begin_mishap()
        mishap(flight)
        if flight.kind.can_finish:
            flight.wait(2)
            flight.finish()

    return script


ordinary = in_a_hover(lambda flight: None)


def take_off(flight: Flight) -> None:
    flight.prepare()
    flight.take_off()


def late_nodes(flight: Flight) -> None:
    """The user switches them on after the take-off, and starts again if the vehicle stayed down."""
    take_off(flight)
    if stayed_down := flight.vehicle.on_floor:
        flight.stop()
    flight.vehicle.faults.no_ranges = False
    flight.wait(3)
    if stayed_down:
        flight.take_off()
    flight.finish()


def short_outage(flight: Flight) -> None:
    flight.vehicle.faults.no_ranges = True
    flight.wait(2)
    flight.vehicle.faults.no_ranges = False


def anchor_dies(flight: Flight) -> None:
    flight.vehicle.faults.dead_anchors = {int(flight.rng.integers(1, 8))}


def lasting_outage(flight: Flight) -> None:
    flight.vehicle.faults.no_ranges = True
    flight.seen = lambda attitude: None
    flight.wait(14)


def outage_on_the_way(flight: Flight) -> None:
    flight.vehicle.faults.no_ranges = True
    for goal in flight.goals[1:]:
        flight.go(goal, 2.5)
    flight.wait(6)


def two_anchors_left(flight: Flight) -> None:
    flight.vehicle.faults.dead_anchors = set(flight.rng.permutation(8)[:6].tolist())
    flight.wait(14)


def pilot_takes_over(flight: Flight) -> None:
    flight.vehicle.faults.no_ranges = True
    flight.wait(3.6)
    flight.guide = "pilot"
    flight.go(flight.goals[0], 1)


def shaken(script: Callable[[Flight], None]) -> Callable[[Flight], None]:
    """A bent propeller makes the accelerometer read off sideways, as in many real flights."""

    def shaken_script(flight: Flight) -> None:
        flight.vehicle.faults.shaking = flight.rng.uniform(1.2, 3)
        script(flight)

    return shaken_script


def mirrored_frame(flight: Flight) -> None:
    """The anchors' y was measured the wrong way, from where the vehicle stands."""
    y = flight.goals[0, 1]
    for node in flight.world.nodes.values():
        node.stored = node.stored[0], 2 * y - node.stored[1], node.stored[2]
    both = np.r_[flight.goals, flight.goals * (1, -1, 1) + (0, 2 * y, 0)]
    flight.path = both.min(0), both.max(0)
    ordinary(flight)
    for goal in flight.goals[1:]:
        flight.go(goal, 3.5)


def wrong_heading(flight: Flight) -> None:
    flight.yaw += flight.rng.choice([-1, 1]) * flight.rng.uniform(math.pi / 2, math.pi)
    flight.yaw = math.remainder(flight.yaw, math.tau)
    ordinary(flight)


def propeller_test(flight: Flight) -> None:
    flight.prepare()
    flight.vehicle.set_parameter("health.startPropTest", 1)
    flight.wait(6.5)
    flight.begin_mishap()
    flight.take_off()
    flight.finish()


def attitude_glitch(flight: Flight) -> None:
    """For a second the markers are taken for each other, and now and then not found at all."""
    rng = flight.rng
    axis = rng.normal(size=3)
    error = Rotation.from_rotvec(axis / np.linalg.norm(axis) * rng.uniform(0.7, math.pi))
    flight.seen = lambda attitude: None if rng.random() < 0.2 else attitude * error
    flight.wait(1)
    flight.seen = lambda attitude: attitude


def flipped_frames(flight: Flight) -> None:
    for turn in math.pi, 0, math.pi:
        flight.seen = Rotation.from_euler("z", turn).__mul__
        flight.wait(STEP)
    flight.seen = lambda attitude: attitude


def by_hand(flight: Flight) -> None:
    """No script has run, so the estimator is the one that the vehicle starts with."""
    flight.wait(2)
    flight.take_off()
    flight.finish()


def altitude_hold(flight: Flight) -> None:
    """The pilot takes off by hand, and tries it for three seconds."""
    flight.wait(2)
    flight.take_off()
    flight.begin_mishap()
    flight.guide = "hold climb"
    flight.wait(3)
    flight.guide = "pilot"
    flight.finish()


KINDS = {
    "no mishap": Kind(ordinary),
    "nodes off": Kind(take_off, "silent anchors", can_finish=False),
    "nodes switched on late": Kind(late_nodes, "silent anchors"),
    "an anchor dies": Kind(in_a_hover(anchor_dies)),
    "outage of 2 s": Kind(in_a_hover(short_outage)),
    "lasting outage": Kind(in_a_hover(lasting_outage), can_finish=False),
    "lasting outage on the way": Kind(in_a_hover(outage_on_the_way), can_finish=False),
    "lasting outage, Mellinger": Kind(
        in_a_hover(lasting_outage), guide="planner", can_finish=False, mellinger=True
    ),
    "shaking": Kind(shaken(ordinary)),
    "shaking, and a lasting outage": Kind(shaken(in_a_hover(lasting_outage)), can_finish=False),
    "outage, and a pilot takes over": Kind(in_a_hover(pilot_takes_over)),
    "two anchors left": Kind(in_a_hover(two_anchors_left), can_finish=False),
    "reset in a hover": Kind(in_a_hover(Flight.reset), yaw=0, tells_yaw=False),
    "mirrored frame": Kind(mirrored_frame, can_finish=False),
    "no heading, facing +x": Kind(ordinary, yaw=0, tells_yaw=False),
    "wrong heading": Kind(wrong_heading),
    "propeller test": Kind(propeller_test),
    "mocap: attitude glitch": Kind(in_a_hover(attitude_glitch), "poses"),
    "mocap: flipped frames": Kind(in_a_hover(flipped_frames), "poses"),
    "mocap: positions, facing -x": Kind(ordinary, "positions", yaw=math.pi, tells_yaw=False),
    "mocap: lost": Kind(in_a_hover(lasting_outage), "poses", can_finish=False),
    "mocap: lost, Mellinger": Kind(
        in_a_hover(lasting_outage), "poses", "planner", can_finish=False, mellinger=True
    ),
    "pilot, no deck": Kind(by_hand, "none", "pilot"),
    "pilot, no deck, altitude hold": Kind(altitude_hold, "none", "pilot"),
    "pilot, Z-ranger, height hold": Kind(by_hand, "ranger", "hold height"),
    "pilot, nodes off": Kind(by_hand, "silent anchors", "pilot"),
    "pilot, nodes off, altitude hold": Kind(altitude_hold, "silent anchors", "pilot"),
    "Flow deck alone": Kind(ordinary, "flow", "hover", yaw=0, tells_yaw=False),
}


def fly(kind: str, seed: int, **world: Any) -> Outcome:
    """`world` has more options for the VirtualWorld, such as an `image`."""
    with Flight(KINDS[kind], seed, **world) as flight:
        flight.kind.script(flight)
    return flight.outcome
