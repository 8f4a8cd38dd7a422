"""A scenario's vehicles on emulated boards, and its Loco nodes, stepped together."""

import math
import os
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import NoReturn

import numpy as np

from crazyflie_uwb.core.airframe import Body
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.fleet import PLATFORMS, Fleet
from crazyflie_uwb.emulation.board import assembly
from crazyflie_uwb.emulation.board.gdb_server import GdbServer
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.link.image import devices_of, read_image
from crazyflie_uwb.simulation.scenario import CRAZYFLIE_IMU, Scenario
from crazyflie_uwb.simulation.sensors import RangeErrors, draw_build
from crazyflie_uwb.virtual.emulated.card import default_config
from crazyflie_uwb.virtual.emulated.device import BOOTS_WITHIN, CONFIG_FILE, EmulatedDevice
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.nodes import MODES, Node
from crazyflie_uwb.virtual.seats import seats

PERIOD = 10  # ms for which a range keeps its error. No deck hears one node more often.
BRISK_PERIOD = 2  # ms, of steps while a client waits for an answer
BRUSHLESS_EXTRA = 0.010  # kg that it weighs more than a 2.1 with the same decks
SETTLES_WITHIN = 3000  # ms, for the gyro's calibration and the deck's search for the nodes' mode


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _platform_for(image: bytes, asked: str | None, name: str) -> str:
    """By default the 2.1, unless the image is for another that we have."""
    fitting = [key for key, platform in PLATFORMS.items() if platform.device in devices_of(image)]
    if not asked:
        return "cf21" if "cf21" in fitting or not fitting else fitting[0]
    if asked in PLATFORMS and fitting and asked not in fitting:
        raise CfuwbError(f"{name} is built for platform {' or '.join(fitting)}, not for {asked}")
    return asked


class FirmwareError(CfuwbError):
    """`failure` says what the firmware did."""

    def __init__(self, image: str, failure: str) -> None:
        super().__init__(f"{image} {failure}")
        self.failure = f"it {failure}"


class _DeckErrors:
    """The error of the way to each radio. They are drawn for a second at a time."""

    _ROWS = 1000 // PERIOD

    def __init__(self, errors: RangeErrors, radios: int) -> None:
        self._errors, self._radios = errors, np.arange(radios)
        self._on_floor = errors.on_floor(self._radios)
        self._drawn_for: tuple[int, bool] | None = None

    def at(self, period: int, time_passes: bool, lowness: float) -> Floats:
        second, row = divmod(period, self._ROWS)
        if self._drawn_for != (second, time_passes):
            self._drawn_for, count = (second, time_passes), len(self._radios)
            t = time_passes * (second + np.arange(self._ROWS) / self._ROWS)
            drawn = self._errors.draw(t.repeat(count), np.tile(self._radios, self._ROWS))
            self._rows = drawn.reshape(self._ROWS, count)
        errors: Floats = self._rows[row] + self._on_floor * lowness
        return errors


class EmulatedRoom:
    """Like `Room`, but with `image` in every vehicle. The boards share `threads`, by default one
    for each core. `gdb` is a port for a debugger of the first, until `close`."""

    def __init__(
        self,
        scenario: Scenario,
        image: str | PathLike[str],
        platform: str | None,
        card: str | None,
        faults: Faults,
        seed: int,
        threads: int | None = None,
        gdb: int | None = None,
    ) -> None:
        assembly.require_emulator()
        content = read_image(image)
        self.platform = platform = _platform_for(content, platform, str(image))
        self.now = 0  # ms
        self._name = str(image)
        self.nodes = {id: Node(place, place) for id, place in enumerate(scenario.anchors)}
        # The other figures of a scenario are those behind the firmware's own filters.
        imu = scenario.imu if scenario.imu.low_pass else CRAZYFLIE_IMU
        files = {CONFIG_FILE: (card or default_config(content)).encode()}
        self._seats = taken = list(seats(scenario, faults, seed))
        vehicles = [
            (assembly.new_board(platform, number, files), Body(draw_build(scenario, seat.rng, imu)))
            for number, seat in enumerate(taken)
        ]
        for seat, (_, body) in zip(taken, vehicles, strict=True):
            if platform == "cf21bl":
                body.body.brushless, body.body.mass = True, body.body.mass + BRUSHLESS_EXTRA
            if seat.carries_node:
                self.nodes[len(self.nodes)] = Node(seat.start, seat.start, body)
        reach = scenario.ranges.max_range or math.inf
        fixed, nodes = len(scenario.anchors), len(self.nodes)
        self._fleet = Fleet(
            assembly.unicorn_function, vehicles, fixed, nodes, reach, seed, threads or _cores()
        )
        elf = Path(image).with_suffix(".elf")
        self.devices = [
            EmulatedDevice(seat.parts(body), board, self._fleet, member, self.run, elf)
            for member, (seat, (board, body)) in enumerate(zip(taken, vehicles, strict=True))
        ]
        radios = fixed + len(taken) - 1  # that a deck can range to
        self._errors = [_DeckErrors(RangeErrors(scenario.ranges, s.rng), radios) for s in taken]
        self._periods = 0  # since the entry, and then since the start
        self._mode = self._usual_mode = MODES[scenario.ranges.mode]
        self._ticks, self._started, self._strict = 0, False, True
        self._logs_module = "on:cfuwb" in files[CONFIG_FILE].decode()
        for device in self.devices:
            device.bootloader.image = content
            device.boot()
        first = self.devices[0]
        self.debugger = None if gdb is None else GdbServer(first.probe, gdb, first.boot)
        first.debugger = self.debugger

    def close(self) -> None:
        """From any thread. It also ends a step in which the debugger holds the room."""
        if self.debugger:
            self.debugger.link.close()

    def await_console(self) -> str:
        """Runs until every vehicle that is on has spoken. Returns when that was."""
        while any(d.running and "\n" not in d.console for d in self.devices):
            if self._ticks > BOOTS_WITHIN:  # one that passed its self-test, and says nothing
                self._fail(f"does not answer its radio after {BOOTS_WITHIN // 1000} s")
            self.run(PERIOD)
        return f"its radio answers after {self._ticks / 1000:.1f} s"

    def start(self, strict: bool = False) -> None:
        """Runs until the vehicles have booted and settled, which takes none of the room's time.
        From then on a firmware's failure is a warning, unless `strict`."""
        if self._started:
            return
        self.await_console()
        devices = [d for d in self.devices if d.running and not d.faults.failed_self_test]
        while not all(device.passed_self_test for device in devices):
            self.run(PERIOD)  # which raises once a device is late
        for device in devices:
            if self._logs_module and "cfuwb.usdEvents" in device.tables.parameters:
                device.set_parameter("cfuwb.usdEvents", 1)
        self.run(SETTLES_WITHIN if devices else 0)
        self._periods = 0
        self._started, self._strict = True, strict

    def _fail(self, failure: str) -> NoReturn:
        raise FirmwareError(self._name, failure)

    @property
    def next_step(self) -> int:
        brisk = any(device.owes_an_answer for device in self.devices)
        return self.now + min(PERIOD - self._ticks % PERIOD, BRISK_PERIOD if brisk else PERIOD)

    def step(self, until: int) -> None:
        self._advance(min(until, self.next_step) - self.now)

    def run(self, milliseconds: int) -> None:
        end = self._ticks + milliseconds
        while self._ticks < end:
            self._advance(min(end - self._ticks, PERIOD - self._ticks % PERIOD))

    def _advance(self, milliseconds: int) -> None:
        if self._ticks % PERIOD == 0:
            self._refresh_radios()
            for seat, device in zip(self._seats, self.devices, strict=True):
                if device.running or not device.body.body.on_floor:
                    seat.weather.act_on(device, PERIOD / 1000)
        if self.debugger:
            self.debugger.attend()
        for device in self.devices:
            device.before_step()
        self._fleet.advance(self._mode, milliseconds)
        self._ticks += milliseconds
        self.now += milliseconds * self._started
        for number, device in enumerate(self.devices):
            if failure := device.after_step(self.now, milliseconds):
                if self._strict:
                    self._fail(failure)
                if failure not in device.failures:  # as in a loop of resets
                    who = self._seats[number].name
                    warn(f"at {self.now / 1000:.1f} s the firmware of {who} {failure}")
                    device.failures.append(failure)

    def _refresh_radios(self) -> None:
        for device in self.devices:
            for id, message in device.board.take_messages():
                self.nodes[id].receive(message)
        for id, node in self.nodes.items():
            self._fleet.place_node(id, node.place, node.stored)
        self._periods += 1
        for device, errors in zip(self.devices, self._errors, strict=True):
            board, faults = device.board, device.faults
            if not device.running:
                continue
            row = errors.at(self._periods - 1, self._started, device.body.lowness)
            board.range_errors[: len(row)] = row
            for id in faults.dead_anchors & self.nodes.keys():
                board.range_errors[id] = math.nan
            board.deck.deaf = faults.no_ranges or faults.no_deck
        self._mode = next(self._wanted_modes(), self._usual_mode)

    def _wanted_modes(self) -> Iterator[int]:
        """The nodes follow the first deck that is told a mode, as if someone had set them too."""
        for device in self.devices:
            parameter = device.tables.parameters.get("loco.mode")
            mode = parameter.read(device.board) if parameter and device.running else None
            if mode and mode in MODES.values():
                yield int(mode)
