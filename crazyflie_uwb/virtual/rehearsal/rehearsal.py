"""A virtual world that stands in for the radio and the clock of the program that enters it."""

import math
import os
import select
import time
from collections.abc import Callable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.samples import Recording
from crazyflie_uwb.link.redirect import identity, redirected
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.virtual.device import Device
from crazyflie_uwb.virtual.emulated.device import BOOTS_WITHIN, EmulatedDevice
from crazyflie_uwb.virtual.emulated.room import SETTLES_WITHIN, EmulatedRoom
from crazyflie_uwb.virtual.emulated.trial import USUAL_ROOM
from crazyflie_uwb.virtual.rehearsal.script import compile_script, run_script
from crazyflie_uwb.virtual.rehearsal.witness import PERIOD, Account, Witness
from crazyflie_uwb.virtual.world import VirtualWorld

_AROUND = [(x, y, 1) for x in (0, 1, -1) for y in (0, 1, -1)] + [(2, y, 1) for y in (0, 1, -1)]
PLAIN_ROOM = Scenario.model_validate(
    USUAL_ROOM.model_dump(exclude_unset=True)
    | {
        "agent": {"waypoints": _AROUND[:1]},
        "swarm": _AROUND[1:],
        "flow_deck": True,
        "imu": "crazyflie",
        "ranges": USUAL_ROOM.ranges.model_dump() | {"mode": "tdoa3", "rate": 175},
    }
)
COMES_TO_REST_WITHIN = 10.0  # s
_LOOK, _CARD_CLOSES_WITHIN = 0.1, 0.5  # s


class Rehearsal(VirtualWorld):
    """A context manager. Inside it each URI that cflib opens gets the next vehicle, and time is
    the world's. It takes the options of `VirtualWorld`.

    With no `scenario` it is a plain room, whose vehicles are switched on as they are asked for.
    """

    def __init__(
        self, scenario: Scenario | str | PathLike[str] | None = None, **options: Any
    ) -> None:
        options = {"auto_arm": True} | options  # as a Crazyflie 2.1 does
        super().__init__(scenario or PLAIN_ROOM, simulated_time=True, **options)
        self.mistakes: list[str] = []
        self.scanned, self.began = False, 0.0
        self.firmware = str(options.get("image") or "the imitation of the firmware")
        self._off = [] if scenario else self._devices[1:]
        self._in_reach = len(self._devices) - len(self._off)
        self._witnesses: dict[str, Witness] = {}
        self._ready: list[Witness] = []
        self._next_look, self._process = 0.0, os.getpid()
        self._alarm: tuple[float, Callable[[], None]] | None = None
        for device in self._off:
            device.halt(in_bootloader=False)
        if self._off and not isinstance(self._room, EmulatedRoom):
            del self._room.devices[1:]  # which saves their physics
        self._ports.observers.append(self._observe)

    def __enter__(self) -> "Rehearsal":
        with ExitStack() as stack:
            super().__enter__()
            stack.callback(super().__exit__)
            self._drop_links = stack.enter_context(redirected(self))
            if not isinstance(self._room, EmulatedRoom):  # an image has had this time already
                self.wait(SETTLES_WITHIN / 1000)
            self.began, self._leave = self.time, stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._release_debugger()
        self._leave.close()

    def run(self, script: str | PathLike[str], *arguments: object) -> list[Account]:
        """Runs the script and lets the vehicles come to rest. Its exceptions pass through."""
        run_script(compile_script(Path(script)), arguments)
        self.settle()
        return self.accounts

    @property
    def accounts(self) -> list[Account]:
        """Of the vehicles that have been opened, in that order."""
        with self._lock:
            return [witness.account() for witness in self._witnesses.values()]

    def settle(self) -> None:
        """Waits until all are down, so that a vehicle which was left in the air shows its fall."""
        for _ in range(round(COMES_TO_REST_WITHIN / _LOOK)):
            self.wait(_LOOK)
            if all(witness.vehicle.on_floor for witness in self._ready):
                return

    def recordings(self) -> list[Recording]:
        """One for each account. This closes the cards' files, so it comes last."""
        with self._lock:
            self._next_look = math.inf
            for witness in self._ready:
                witness.look(self.time)
                witness.switch_card(on=False)
        self.wait(_CARD_CLOSES_WITHIN)
        anchors = {id: node.stored for id, node in self.nodes.items()}
        return [witness.recording(anchors) for witness in self._witnesses.values()]

    def interrupt_after(self, seconds: float, error: Callable[[], BaseException]) -> None:
        """Raises `error()` in the entering thread after so many seconds, and after each ten more,
        since a script may catch it. Infinity calls that off."""

        def ring() -> None:
            assert self._scheduler
            self._alarm = self.time + COMES_TO_REST_WITHIN, ring
            self._scheduler.interrupt(error())

        self._alarm = (self.time + seconds, ring) if seconds < math.inf else None

    def warn_after(self, seconds: float, message: str) -> None:
        def ring() -> None:
            self._alarm = None
            warn(message)

        self._alarm = self.time + seconds, ring

    def await_debugger(self) -> None:
        debugger = self._room.debugger if isinstance(self._room, EmulatedRoom) else None
        while debugger and not debugger.link.connected:
            select.select([], [], [], 0.02)  # in real time, so that the world all but stands
            self.wait(0.001)
        self.began = self.time

    def abandon_script(self) -> None:
        """As if its process had ended: its threads never run again, and its links fall silent."""
        assert self._scheduler
        self._alarm = None
        self._release_debugger()  # which may hold the world
        self._scheduler.abandon_others()
        self._drop_links()

    def _observe(self) -> None:
        if (now := self._room.now) >= self._next_look:
            self._next_look = now + PERIOD - now % PERIOD
            for witness in self._ready:
                witness.look(now / 1000)
            if self._alarm and self.time >= self._alarm[0]:
                self._alarm[1]()

    # What cflib's driver asks.

    def in_reach(self) -> int:
        self.scanned = True
        return self._in_reach

    def connect(self, uri: str) -> str:
        if os.getpid() != self._process:
            raise CfuwbError(f"{uri} was opened in another process; only threads can rehearse")
        with self._lock:
            witness = self._witnesses.get(identity(uri)) or self._seat(uri)
            device = self._devices[self.vehicles.index(witness.vehicle)]
            if switching_on := device in self._off:
                self._off.remove(device)
                if not (isinstance(self._room, EmulatedRoom) or isinstance(device, EmulatedDevice)):
                    device.advance(self._room.now)
                    self._room.devices.append(device)
                device.boot()
        if switching_on:
            self._await_start(device)
        with self._lock:
            if witness not in self._ready:
                self._ready.append(witness)
                witness.switch_card(on=True)
                witness.look(self.time)
        return witness.vehicle.uri

    def _seat(self, uri: str) -> Witness:
        taken = {witness.vehicle: witness for witness in self._witnesses.values()}
        named = [vehicle for vehicle in self.vehicles if vehicle.uri == identity(uri)]
        free = [vehicle for vehicle in self.vehicles if vehicle not in taken]
        if not (vehicle := next(iter(named or free), None)):
            mistake = (
                f"{uri} is one URI too many, as the room has {len(taken)} "
                f"vehicle{'s' * (len(taken) > 1)}; add places under `swarm` in a scenario"
            )
            # cflib would bury any Exception under tracebacks. This also ends a thread quietly.
            if not self.mistakes and self._scheduler:
                self.mistakes.append(mistake)
                self._scheduler.interrupt(SystemExit(mistake))
            raise SystemExit(mistake)
        if vehicle not in taken:
            taken[vehicle] = self._witnesses[identity(uri)] = Witness(uri, vehicle)
        return taken[vehicle]

    def _await_start(self, device: Device) -> None:
        if isinstance(device, EmulatedDevice):
            late = self.time + BOOTS_WITHIN / 1000
            while not device.passed_self_test and self.time < late:
                time.sleep(_LOOK)
            with self._lock:
                if device.passed_self_test and "cfuwb.usdEvents" in device.tables.parameters:
                    device.set_parameter("cfuwb.usdEvents", 1)
        time.sleep(SETTLES_WITHIN / 1000)
