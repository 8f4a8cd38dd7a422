"""The virtual vehicles on their UDP ports, in step with the wall clock or with their caller."""

import math
import selectors
import socket
import threading
import time
from contextlib import ExitStack, suppress
from os import PathLike

from crazyflie_uwb.core.airframe import Triple
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.card_config import parse_config
from crazyflie_uwb.simulation.scenario import Scenario, load_scenario
from crazyflie_uwb.virtual.crtp import Client
from crazyflie_uwb.virtual.device import Device
from crazyflie_uwb.virtual.emulated.room import EmulatedRoom
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.imitation.hardware import Options
from crazyflie_uwb.virtual.imitation.room import Room
from crazyflie_uwb.virtual.seats import without_mobile_anchors
from crazyflie_uwb.virtual.vehicle import VirtualVehicle

HOST = "127.0.0.1"
# ms. After a longer stall the world's time slips, so that no watchdog pays for a busy machine.
MOST_CATCH_UP = 200
MOST_IN_ONE_READ = 1000  # datagrams, so that a flood cannot stop the physics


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
        speed: float = 1.0,
        image: str | PathLike[str] | None = None,
        platform: str | None = None,
        agent_only: bool = False,
        lockstep: bool = False,
    ) -> None:
        self.scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        if agent_only:
            self.scenario = without_mobile_anchors(self.scenario)
        _check("port", port, 0, 65535 - len(self.scenario.mobile_anchors))
        _check("clock", clock, 0, 2**31)
        _check("seed", seed, 0, 2**63)
        _check("speed", speed, 0.01, 1000)
        options = Options(stock, auto_arm, None if card is None else parse_config(card))
        faults = faults or Faults()
        self._room: Room | EmulatedRoom
        if image is None:
            if platform is not None:
                raise CfuwbError("a platform needs an image to run")
            self._room = Room(self.scenario, options, faults, seed, clock)
        else:
            _refuse_for_image(
                stock=stock,
                clock=clock,
                card_loss=faults.card_loss,
                storage_delay=faults.storage_delay,
            )
            self._room = EmulatedRoom(self.scenario, image, platform, card, faults, seed)
        self._port, self._speed, self._lockstep = port, speed, lockstep
        self._waited = 0.0  # ms, in lockstep
        self._lock, self._ended = threading.RLock(), threading.Event()
        self._sockets: dict[Device, socket.socket] = {}
        self._failure: Exception | None = None
        self.nodes = self._room.nodes
        self.vehicles = [VirtualVehicle(device, self._lock) for device in self._room.devices]
        self.agent, *self.mobile = self.vehicles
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
        """For so many seconds, or for ever: simulated ones in lockstep, else the wall clock's."""
        if self._lockstep:
            return self._let_pass(math.inf if seconds is None else seconds)
        end = math.inf if seconds is None else time.monotonic() + seconds
        # In short waits, because on Windows a long one cannot be interrupted.
        while (left := end - time.monotonic()) > 0 and not self._ended.wait(min(left, 0.5)):
            pass

    def _let_pass(self, seconds: float) -> None:
        """An image that was asked something has run ahead until it answered. That counts here."""
        if not seconds >= 0:
            raise CfuwbError(f"cannot wait for {seconds} s")
        if not self._sockets:
            raise CfuwbError("a world in lockstep runs only inside its `with` block")
        room, end = self._room, self._waited + 1000 * seconds
        while room.now + 0.5 < end:
            with self._lock:
                room.step(max(round(min(self._next_event, end)), room.now + 1))
                self._serve(self._selector.select(0))
                self._waited = min(room.now, end)
        self._waited = end

    def __enter__(self) -> "VirtualWorld":
        with ExitStack() as stack:
            self._selector = stack.enter_context(selectors.DefaultSelector())
            for index, device in enumerate(self._room.devices):
                udp = self._sockets[device] = stack.enter_context(
                    socket.socket(type=socket.SOCK_DGRAM)
                )
                _bind(udp, self._port and self._port + index)
                self._selector.register(udp, selectors.EVENT_READ, device)
                self.vehicles[index].uri = f"udp://{HOST}:{udp.getsockname()[1]}"
            if isinstance(self._room, EmulatedRoom):
                self._room.start()
            stack.callback(self._sockets.clear)
            if not self._lockstep:
                self._ended.clear()
                thread = threading.Thread(target=self._run, name="virtual world", daemon=True)
                thread.start()
                stack.callback(thread.join)
                stack.callback(self._ended.set)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()
        if self._failure:
            raise self._failure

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
            ready = self._selector.select(start + self._next_event / rate - time.monotonic())
            target = int((time.monotonic() - start) * rate)
            if target - room.now > MOST_CATCH_UP:
                target = room.now + MOST_CATCH_UP
                start = time.monotonic() - target / rate
                pace.note_slip(room.now)
            with self._lock:
                if room.now < target:
                    room.step(target)  # one step, so that clients are heard while it catches up
                self._serve(ready)

    @property
    def _next_event(self) -> int:
        room = self._room
        return math.ceil(min(room.next_step, *(device.next_event for device in room.devices)))

    def _serve(self, ready: list[tuple[selectors.SelectorKey, int]]) -> None:
        for key, _ in ready:
            self._read(key.data)
        for device in self._room.devices:
            for datagram, client in device.exchange():
                self._send(device, datagram, client)

    def _read(self, device: Device) -> None:
        with suppress(OSError):  # nothing more to read, or word that a client has gone
            for _ in range(MOST_IN_ONE_READ):
                datagram, client = self._sockets[device].recvfrom(64)
                if answer := device.receive(datagram, client):
                    self._send(device, answer, client)

    def _send(self, device: Device, datagram: bytes, client: Client) -> None:
        with suppress(OSError):
            self._sockets[device].sendto(datagram, client)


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


def _bind(udp: socket.socket, port: int) -> None:
    udp.setblocking(False)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**21)
    try:
        udp.bind((HOST, port))
    except OSError as error:
        raise CfuwbError(
            f"cannot listen on {HOST}:{port}: {error.strerror}; choose another port, or 0 for any"
        ) from None
