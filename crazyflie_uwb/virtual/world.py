"""The virtual vehicles on their UDP ports, in step with the wall clock or with a program."""

import math
import threading
import time
from contextlib import ExitStack
from os import PathLike

from crazyflie_uwb.core.airframe import Triple
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.card_config import parse_config
from crazyflie_uwb.simulation.scenario import Scenario, load_scenario
from crazyflie_uwb.virtual.emulated.device import EmulatedDevice
from crazyflie_uwb.virtual.emulated.room import EmulatedRoom
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.imitation.device import ImitatedDevice
from crazyflie_uwb.virtual.imitation.hardware import Options
from crazyflie_uwb.virtual.imitation.room import Room
from crazyflie_uwb.virtual.ports import Ports
from crazyflie_uwb.virtual.scheduler import Scheduler
from crazyflie_uwb.virtual.seats import without_mobile_anchors
from crazyflie_uwb.virtual.simulated_time import following
from crazyflie_uwb.virtual.vehicle import VirtualVehicle

# ms. After a longer stall the world's time slips, so that no watchdog pays for a busy machine.
MOST_CATCH_UP = 200


def _check(name: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise CfuwbError(f"{name} must be from {least} to {most}, not {value}")


def _refuse_for_image(**options: float) -> None:
    for name, value in options.items():
        if value:
            raise CfuwbError(f"{name} is for the imitation, and does not go with an image")


class VirtualWorld:
    """A context manager: the vehicles answer from its entry to its exit.

    They listen on `port` and the ports after it, or on free ports if it is 0. `clock` is the ms
    on their clocks at the start, `card` the text of a uSD config.txt, and `speed` the simulated
    seconds in a second. With `image`, a firmware's .bin, each vehicle runs that on an emulated
    `platform`, and the entry lasts until they have booted. `agent_only` leaves the scenario's
    mobile anchors out. In `lockstep` it has no clock of its own, and time passes only in `wait`.
    Under `simulated_time` the clocks, sleeps and time-outs of the entering thread, and of those
    that it starts, are the world's, which runs as fast as it can unless `speed` is given.
    `gdb` is a port for a debugger of the agent's image, or 0 for any; `gdb_port` tells which.
    """

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str] = "paper",
        *,
        port: int = 0,
        faults: Faults | None = None,
        stock: bool = False,
        auto_arm: bool = False,
        clock: int = 0,
        bootloader: bool = False,
        card: str | None = None,
        seed: int = 0,
        speed: float | None = None,
        image: str | PathLike[str] | None = None,
        platform: str | None = None,
        agent_only: bool = False,
        lockstep: bool = False,
        simulated_time: bool = False,
        gdb: int | None = None,
    ) -> None:
        self.scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        if agent_only:
            self.scenario = without_mobile_anchors(self.scenario)
        _check("port", port, 0, 65536 - len(self.scenario.starts))
        _check("clock", clock, 0, 2**31)
        _check("seed", seed, 0, 2**63)
        if speed is not None:
            _check("speed", speed, 0.01, 1000)
        if lockstep and simulated_time:
            raise CfuwbError("choose lockstep or simulated_time, not both")
        options = Options(stock, auto_arm, None if card is None else parse_config(card))
        faults = faults or Faults()
        self.gdb_port: int | None = None
        self._room: Room | EmulatedRoom
        if image is None:
            if platform is not None:
                raise CfuwbError("a platform needs an image to run")
            if gdb is not None:
                raise CfuwbError("GDB needs an image to debug")
            self._room = Room(self.scenario, options, faults, seed, clock)
        else:
            _refuse_for_image(
                stock=stock,
                clock=clock,
                card_loss=faults.card_loss,
                storage_delay=faults.storage_delay,
            )
            self._room = EmulatedRoom(self.scenario, image, platform, card, faults, seed, gdb=gdb)
            self.gdb_port = self._room.debugger.link.port if self._room.debugger else None
        self._port, self._lockstep, self._simulated_time = port, lockstep, simulated_time
        self._speed = speed or (math.inf if simulated_time else 1.0)
        self._scheduler: Scheduler | None = None
        self._waited = 0.0  # ms, in lockstep
        self._lock, self._ended = threading.RLock(), threading.Event()
        self._failure: Exception | None = None
        self._ports = Ports(self._room, self._lock)
        self.nodes = self._room.nodes
        self._devices: list[ImitatedDevice | EmulatedDevice] = [*self._room.devices]
        self.vehicles = [VirtualVehicle(device, self._lock) for device in self._devices]
        self.agent, *others = self.vehicles
        mobile = len(self.scenario.mobile_anchors)
        self.mobile, self.swarm = others[:mobile], others[mobile:]
        if bootloader:
            for device in self._room.devices:
                device.halt(in_bootloader=True)

    @property
    def uris(self) -> list[str]:
        return [vehicle.uri for vehicle in self.vehicles]

    @property
    def anchors(self) -> dict[int, Triple]:
        """The fixed ones."""
        return dict(enumerate(self.scenario.anchors))

    @property
    def time(self) -> float:
        """Simulated seconds since the start."""
        return (round(self._waited) if self._lockstep else self._room.now) / 1000

    def wait(self, seconds: float | None = None) -> None:
        """For so many seconds, or for ever: the wall clock's, if the world runs by that."""
        if self._lockstep:
            return self._let_pass(math.inf if seconds is None else seconds)
        if self._scheduler and not self._scheduler.ended:
            return time.sleep(math.inf if seconds is None else max(seconds, 0))
        end = math.inf if seconds is None else time.monotonic() + seconds
        # In short waits, because on Windows a long one cannot be interrupted.
        while (left := end - time.monotonic()) > 0 and not self._ended.wait(min(left, 0.5)):
            pass

    def _let_pass(self, seconds: float) -> None:
        """An image that was asked something has run ahead until it answered. That counts here."""
        if not seconds >= 0:
            raise CfuwbError(f"cannot wait for {seconds} s")
        if not self._ports.are_open:
            raise CfuwbError("a world in lockstep runs only inside its `with` block")
        room, end = self._room, self._waited + 1000 * seconds
        while room.now + 0.5 < end:
            with self._lock:
                self._ports.step(end)
                self._ports.serve()
                self._waited = min(room.now, end)
        self._waited = end

    def __enter__(self) -> "VirtualWorld":
        with ExitStack() as stack:
            stack.callback(self._release_debugger)
            uris = stack.enter_context(self._ports.open(self._port))
            for vehicle, uri in zip(self.vehicles, uris, strict=True):
                vehicle.uri = uri
            if isinstance(self._room, EmulatedRoom):
                self._room.start()
            if self._simulated_time:
                self._scheduler = stack.enter_context(following(self._ports, self._speed))
            elif not self._lockstep:
                self._ended.clear()
                thread = threading.Thread(target=self._run, name="virtual world", daemon=True)
                thread.start()
                stack.callback(thread.join)
                stack.callback(self._ended.set)
            self._cleanup = stack.pop_all()
        return self

    def _release_debugger(self) -> None:
        if isinstance(self._room, EmulatedRoom):
            self._room.close()

    def __exit__(self, *_: object) -> None:
        self._release_debugger()  # first, since it may hold the world
        self._cleanup.close()
        failure = self._failure or (self._scheduler and self._scheduler.failure)
        if failure:
            raise failure

    def _run(self) -> None:
        try:
            self._keep_time()
        except Exception as error:
            self._failure = error
            self._ended.set()

    def _keep_time(self) -> None:
        room, rate = self._room, 1000 * self._speed
        start = time.monotonic() - room.now / rate
        pace = _Pace(rate if isinstance(room, EmulatedRoom) else 0)
        while not self._ended.is_set():
            self._ports.await_datagram(start + self._ports.next_event / rate - time.monotonic())
            target = int((time.monotonic() - start) * rate)
            if target - room.now > MOST_CATCH_UP:
                target = room.now + MOST_CATCH_UP
                start = time.monotonic() - target / rate
                pace.note_slip(room.now)
            with self._lock:
                if room.now < target:
                    room.step(target)  # one step, so that clients are heard while it catches up
                self._ports.serve()


class _Pace:
    """Says once that the world cannot keep up with `wanted` ms a second. A stall is not that."""

    PROOF = 3.0  # s
    SLOW = 0.9

    def __init__(self, wanted: float) -> None:
        self._wanted, self._last_slip = wanted, -math.inf
        self._since = 0.0, 0

    def note_slip(self, world_time: int) -> None:
        now = time.monotonic()
        if now - self._last_slip > 1:
            self._since = now, world_time
        self._last_slip = now
        if (passed := now - self._since[0]) > self.PROOF:
            rate, self._since = (world_time - self._since[1]) / passed, (now, world_time)
            if rate < self.SLOW * self._wanted:
                self._wanted = 0
                warn(f"this computer runs the emulated vehicles at {rate / 1000:.2f} of real time")
