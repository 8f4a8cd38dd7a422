"""The flight of `cfuwb verify --image`: a boot, a take-off, a square and a landing."""

import math
import re
import struct
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike
from typing import NamedTuple

from crazyflie_uwb.core.airframe import Triple
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.link.image import calls_module, holds_module
from crazyflie_uwb.planning.checks import choice
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.virtual.crtp import Port
from crazyflie_uwb.virtual.device import Info
from crazyflie_uwb.virtual.emulated.room import PERIOD, EmulatedRoom, FirmwareError
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.nodes import MODES
from crazyflie_uwb.virtual.seats import without_mobile_anchors

# Eight anchors on a 6 x 6 x 3 m box, and errors of the size that real flights show.
USUAL_ROOM = Scenario.model_validate(
    {
        "anchors": [(x, y, z) for z in (0.2, 2.8) for x, y in ((-3, -3), (3, -3), (3, 3), (-3, 3))],
        "agent": {"waypoints": [(-0.5, -0.5, 1)]},
        "vehicle": {"mass": 0.033},
        "ranges": {
            "noise": 0.05,
            "anchor_bias": 0.04,
            "correlated_noise": 0.06,
            "correlation_time": 0.4,
            "outlier_share": 0.01,
        },
    }
)
ECHOING = 0.35  # of its anchors, on the floor. Real logs show that of TDoA; we have none of ranges.
CORNERS = ((1, 0), (1, 1), (0, 1), (0, 0))  # m from the start
HEIGHT = 1.0  # m
LANDS_BELOW = 0.2  # m under the floor, so that an error in height does not end it in the air
REST, FIX_WITHIN, LEG, PAUSE, TASK_DUMP = 3.0, 15.0, 2.5, 0.5, 1.2  # s
LENGTH = REST + (len(CORNERS) + 2) * (LEG + PAUSE) + 2 * TASK_DUMP
FARTHEST_OFF, HARDEST_LANDING = 0.7, 1.5  # m, m/s
LEAST_SPARE_STACK = 104  # bytes; an interrupt's frame with floating-point state
_LAND, _WORD = 8, 4
_TASK = re.compile(r"([\d.]+) \t(\d+) \t(.+)")


class Check(NamedTuple):
    name: str
    ok: bool
    detail: str


class Task(NamedTuple):
    """By the firmware's own count. `load` is its share of the processor in flight."""

    name: str
    load: float
    spare_stack: int  # bytes that it has never used


@dataclass
class Trial:
    """The checks end with the first that fails. The figures are None where it did not get there."""

    checks: list[Check] = field(default_factory=list)
    platform: str = ""
    stock: bool = False
    position_rmse: float | None = None
    shadow_rmse: float | None = None  # ours, in shadow mode; the other is then the stock filter's
    cpu_load: float | None = None
    speed: float | None = None  # simulated seconds in a second of this computer's processor
    tasks: list[Task] = field(default_factory=list)


def in_mode(scenario: Scenario, mode: str) -> Scenario:
    """The same room, with its nodes set to another mode."""
    ranges = scenario.ranges.model_copy(update={"mode": choice(mode, "mode", MODES)})
    return scenario.model_copy(update={"ranges": ranges})


def usual_room(mode: str) -> Scenario:
    room = in_mode(USUAL_ROOM, mode)
    ranges = room.ranges.model_copy(update={"floor_share": 0 if mode == "twr" else ECHOING})
    return room.model_copy(update={"ranges": ranges})


def fly_trial(
    image: str | PathLike[str],
    platform: str | None = None,
    scenario: Scenario = USUAL_ROOM,
    seed: int = 0,
    advance: Callable[[float], None] = lambda _: None,
    shadow: bool = False,
) -> Trial:
    """`advance` hears of the simulated seconds, about LENGTH in all."""
    room = EmulatedRoom(without_mobile_anchors(scenario), image, platform, None, Faults(), seed)
    pilot = _Pilot(room, scenario, advance)
    steps = {
        "boot": room.await_console,
        "self-test": pilot.await_self_test,
        "estimator": pilot.check_estimator,
        **({"shadow": pilot.enter_shadow} if shadow else {}),
        "position": pilot.await_position,
        "take-off": pilot.take_off,
        "square": pilot.fly_square,
        "landing": pilot.land,
        "queue": pilot.check_queue,
        "stacks": pilot.check_stacks,
    }
    for name, step in steps.items():
        try:
            pilot.trial.checks.append(Check(name, True, step()))
        except CfuwbError as error:
            cause = error.failure if isinstance(error, FirmwareError) else str(error)
            pilot.trial.checks.append(Check(name, False, cause))
            break
    return pilot.trial


class _Pilot:
    """Each step returns what it found, or raises the cause of its failure."""

    def __init__(
        self, room: EmulatedRoom, scenario: Scenario, advance: Callable[[float], None]
    ) -> None:
        self._room, self._scenario, self._advance = room, scenario, advance
        self._vehicle = room.devices[0]
        self._start = self._vehicle.body.position
        self._squared_errors: list[float] = []
        self._shadow_errors: list[float] | None = None
        self.trial = Trial(
            platform=room.platform, stock=not holds_module(self._vehicle.bootloader.image)
        )

    def await_self_test(self) -> str:
        self._room.start(strict=True)
        return "passed"

    def check_estimator(self) -> str:
        used = re.findall(r"Using (.+) \(\d+\) estimator", self._vehicle.console) or ["unknown"]
        if self.trial.stock:
            return f"stock firmware, with the {used[-1]} estimator"
        if not calls_module(self._vehicle.bootloader.image):
            raise CfuwbError("the module is linked but never called; build with its oot-config")
        if used[-1] != "OutOfTree":
            raise CfuwbError(f"{used[-1]} runs in the module's place; choose auto-select")
        return "the crazyflie-uwb module"

    def enter_shadow(self) -> str:
        if "cfuwb.shadow" not in self._vehicle.tables.parameters:
            raise CfuwbError("this image has no shadow mode; build it with the module")
        self._vehicle.set_parameter("cfuwb.shadow", 1)
        self._room.run(10 * PERIOD)
        if not self._vehicle.value("cfuwbCount.shared"):
            raise CfuwbError("ours gets no measurements; build with the flag in docs/firmware.md")
        self._shadow_errors = []
        return "the stock filter is in command, and both get the measurements"

    def await_position(self) -> str:
        vehicle = self._vehicle
        if not self.trial.stock:
            vehicle.set_parameter("cfuwb.usdEvents", 0)
        vehicle.set_parameter("kalman.initialYaw", self._scenario.agent.heading or 0)
        vehicle.set_parameter("kalman.resetEstimation", 1)
        self._wait(REST)
        flags = [] if self.trial.stock else ["cfuwb.valid", "cfuwb.yawValid"]
        while unset := [flag for flag in flags if not vehicle.value(flag)]:
            if self._room.now > 1000 * FIX_WITHIN:
                raise CfuwbError(f"{unset[0]} is still 0 after {FIX_WITHIN:g} s on the floor")
            self._room.run(PERIOD)
        return f"{self._error():.2f} m off on the floor"

    def take_off(self) -> str:
        self._dump_tasks()  # the next dump's loads count from here
        if not self._scenario.anchors:  # the estimate drifts at rest, so a script resets it last
            for axis, value in zip("XYZ", self._start, strict=True):
                self._vehicle.set_parameter(f"kalman.initial{axis}", value)
            self._vehicle.set_parameter("kalman.resetEstimation", 1)
            self._wait(2 * PAUSE)
        self._squared_errors.clear()
        self._shadow_errors = self._shadow_errors and []
        self._queued_before = self._queued()
        self._began = self._room.now, self._vehicle.board.port.slept, time.thread_time()
        if self._scenario.ranges.floor_share:  # straight up, out of the echoes, as take-offs go
            x, y = (self._vehicle.value(f"stateEstimate.{axis}") for axis in "xy")
            self._vehicle.fly_to((x, y, self._start[2] + HEIGHT), LEG)
            self._wait(LEG)
        return f"{self._fly_to(0, 0):.2f} m from its goal"

    def fly_square(self) -> str:
        return f"at most {max(self._fly_to(*corner) for corner in CORNERS):.2f} m from a corner"

    def land(self) -> str:
        body = self._vehicle.body.body
        body.impact = 0
        land = struct.pack("<2B2f?f", _LAND, 0, self._start[2] - LANDS_BELOW, 0, True, LEG)
        self._vehicle.ask(Port.HIGH_LEVEL, 0, land, echoed=1)
        self._wait(LEG + PAUSE)
        began, slept, spent = self._began
        seconds = (self._room.now - began) / 1000
        self.trial.position_rmse = math.sqrt(sum(self._squared_errors) / len(self._squared_errors))
        if errors := self._shadow_errors:
            self.trial.shadow_rmse = math.sqrt(sum(errors) / len(errors))
        self.trial.cpu_load = 1 - (self._vehicle.board.port.slept - slept) / seconds
        self.trial.speed = seconds / (time.thread_time() - spent)
        self.trial.tasks = self._dump_tasks()
        if not body.on_floor:
            raise CfuwbError("it is still in the air")
        if body.impact > HARDEST_LANDING:
            raise CfuwbError(f"it hit the floor at {body.impact:.1f} m/s")
        return f"touched down at {body.impact:.2f} m/s"

    def _queued(self) -> list[int]:
        """The measurements that found room in the estimator's queue, and those that did not."""
        rates = (self._vehicle.tables.log.get(f"estimator.{name}") for name in ("rtApnd", "rtRej"))
        return [(rate and rate.events(self._vehicle.board)) or 0 for rate in rates]

    def check_queue(self) -> str:
        taken, lost = (n - m for n, m in zip(self._queued(), self._queued_before, strict=True))
        if lost:
            raise CfuwbError(f"the estimator's queue overflowed, and lost {lost:,} measurements")
        return f"none of {taken:,} measurements was lost"

    def check_stacks(self) -> str:
        if not self.trial.tasks:
            raise CfuwbError(self._vehicle.with_console("system.taskDump lists no task"))
        tightest = min(self.trial.tasks, key=lambda task: task.spare_stack)
        found = f"the least to spare is {tightest.spare_stack} bytes, in {tightest.name}"
        if tightest.spare_stack < LEAST_SPARE_STACK:
            raise CfuwbError(found)
        return found

    def _error(self, group: str = "stateEstimate") -> float:
        estimate = [self._vehicle.value(f"{group}.{axis}") for axis in "xyz"]
        error = math.dist(estimate, self._vehicle.body.position)
        if not math.isfinite(error):
            raise CfuwbError("the estimate is not a number")
        return error

    def _wait(self, seconds: float) -> None:
        for _ in range(round(1000 * seconds / PERIOD)):
            self._room.run(PERIOD)
            self._squared_errors.append(self._error() ** 2)
            if self._shadow_errors is not None:
                self._shadow_errors.append(self._error("cfuwb") ** 2)
            self._advance(PERIOD / 1000)

    def _fly_to(self, east: float, north: float) -> float:
        """Returns how far from the goal it truly ends."""
        x, y, z = self._start
        goal: Triple = x + east, y + north, z + HEIGHT
        if not self._vehicle.fly_to(goal, LEG):
            raise CfuwbError(self._vehicle.with_console("the supervisor does not let it fly"))
        self._wait(LEG + PAUSE)
        miss = math.dist(goal, self._vehicle.body.position)
        if self._vehicle.info & (Info.TUMBLED | Info.LOCKED):
            raise CfuwbError(self._vehicle.with_console("it has crashed"))
        if not miss <= FARTHEST_OFF:
            raise CfuwbError(f"it is {miss:.2f} m from its goal, and {self._error():.2f} m off")
        return miss

    def _dump_tasks(self) -> list[Task]:
        self._vehicle.set_parameter("system.taskDump", 1)
        self._wait(TASK_DUMP)
        self._room.run(400)  # for the console to come down
        rows = _TASK.findall(self._vehicle.console.rpartition("Task dump")[2])
        tasks = (Task(name, float(load) / 100, _WORD * int(words)) for load, words, name in rows)
        return sorted(tasks, key=lambda task: -task.load)
