"""A virtual Crazyflie whose firmware is an image on the emulated board."""

import math
import struct
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path

from crazyflie_uwb.core.airframe import Triple
from crazyflie_uwb.core.fleet import PLATFORMS, Board, Cause, Fleet
from crazyflie_uwb.core.probe import Probe
from crazyflie_uwb.emulation.board import assembly, post_mortem
from crazyflie_uwb.emulation.board.fat import read_files
from crazyflie_uwb.emulation.board.gdb_server import SIGABRT, SIGSEGV, GdbServer
from crazyflie_uwb.emulation.board.tables import Variable, read_tables, stored_parameters
from crazyflie_uwb.emulation.board.tasks import find_tasks
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.link.image import devices_of
from crazyflie_uwb.virtual.crtp import NULL, Port, packet
from crazyflie_uwb.virtual.device import Device, Info, Parts, find
from crazyflie_uwb.virtual.radio import GONE_AFTER

CONFIG_FILE = "config.txt"
BOOTS_WITHIN = 8000  # ms
_RADIO_BUFFER = 16  # packets that the nRF51 holds for the client
_UNWATCHED_POLL = 10  # ms between null packets with no client, which keeps the console flowing
_ANSWERS_WITHIN, _OWN_PATIENCE = 20, 500  # ms
_STACKS_CHECKED_EVERY = 250  # ms
_CONSOLE_KEPT = 20_000  # characters
_WRITE, _COMMAND, _META = 2, 1, 1  # channels
_ARM, _GO_TO, _END_OF_STREAM = 1, 12, 0


class EmulatedDevice(Device):
    """`run` advances the whole room by so many ms. `elf` may hold the image's symbols."""

    sets_the_pace = True
    console = ""

    def __init__(
        self,
        parts: Parts,
        board: Board,
        fleet: Fleet,
        member: int,
        run: Callable[[int], None],
        elf: Path,
    ) -> None:
        super().__init__(parts)
        self.board, self._fleet, self._member, self._run = board, fleet, member, run
        self.probe, self._elf = Probe(board, fleet, member), elf
        self.debugger: GdbServer | None = None
        self._overflowed: set[int] = set()
        self._unchecked_for = 0  # ms
        self.console = ""  # since the last start
        self.tables = read_tables(board)
        self._outbox: deque[bytes] = deque()
        self._asked_at = self._polled_at = -math.inf
        self._left_to_boot = math.inf  # ms
        self._awaited: bytes | None = None
        self._answer = b""

    def _start(self) -> None:
        self._fleet.switch_off(self._member)
        self.board.sram[:] = self.board.ccm[:] = 0
        assembly.load(self.board, self.bootloader.image)
        self.tables = read_tables(self.board)
        self._reset()
        self._left_to_boot = math.inf if self.faults.failed_self_test else BOOTS_WITHIN

    def _reset(self) -> None:
        below = self.body.flow_deck.native
        fitted = {
            assembly.LOCO_DECK: not self.faults.no_deck,
            assembly.USD_DECK: True,
            assembly.FLOW_DECK: below.flow,
            assembly.Z_RANGER: below.tof and not below.flow,
        }
        self.board.fit_decks([deck for deck, is_there in fitted.items() if is_there])
        self.board.port.sensor_is_dead = self.faults.failed_self_test
        self.console = ""
        self._left_to_boot = math.inf  # after a reset, Bitcraze's self-test fails on purpose
        self._outbox.clear()
        self._overflowed.clear()
        self._fleet.start(self._member)

    def _stop(self) -> None:
        self._fleet.switch_off(self._member)
        self._outbox.clear()

    @property
    def passed_self_test(self) -> bool:
        return self.running and bool(self.board.port.watchdog_is_on)

    @property
    def owes_an_answer(self) -> bool:
        return self.now - self._asked_at < _ANSWERS_WITHIN

    def before_step(self) -> None:
        """The board makes its own null packets, at the pace at which the link takes its turns."""
        nrf51, rate = self.board.nrf51, self.faults.packet_rate
        nrf51.battery = self.battery
        if self._awaited:
            nrf51.poll_period = 1
        elif self._polled_at == -math.inf:
            nrf51.poll_period = _UNWATCHED_POLL
        elif len(self._outbox) >= _RADIO_BUFFER or self.now - self._polled_at > GONE_AFTER / 10:
            nrf51.poll_period = 0
        else:
            nrf51.poll_period = max(int(1000 / rate), 1) if rate else 1

    def after_step(self, now: int, milliseconds: int) -> str | None:
        """Returns what has gone wrong, if the firmware has stopped or does not come up."""
        self.now = now
        self._left_to_boot -= milliseconds
        for arrived in self.board.receive():
            if self._awaited and _without_link_bits(arrived).startswith(self._awaited):
                self._awaited, self._answer = None, arrived[1:]
                continue
            if arrived[0] >> 4 == Port.CONSOLE:
                self.console = (self.console + arrived[1:].decode("latin-1"))[-_CONSOLE_KEPT:]
            self._outbox.append(arrived)
        if not self.running:
            return None
        if not (stop := self.board.stop):
            return self._late_start() or self._silent_overflow(milliseconds)
        cause = post_mortem.PostMortem(self.probe, self._elf).explain(stop)
        failure, resets = self.with_console(cause), stop.cause in (Cause.RESET, Cause.WATCHDOG)
        if self.debugger:
            self.debugger.show_failure(cause, SIGABRT if resets else SIGSEGV)
        if resets:
            self.asserts += stop.cause is Cause.RESET
            self._reset()
        else:
            self.halt(in_bootloader=False)
        return failure

    def _silent_overflow(self, milliseconds: int) -> str | None:
        """The kernel sees only one that lasts until the next task switch."""
        self._unchecked_for += milliseconds
        if self._unchecked_for < _STACKS_CHECKED_EVERY:
            return None
        self._unchecked_for = 0
        if not self.passed_self_test:  # until then RAM may hold the tasks of before a reset
            return None
        for task in find_tasks(self.board):
            if task.has_overflowed(self.board) and task.address not in self._overflowed:
                self._overflowed.add(task.address)
                if not post_mortem.record(self.board, post_mortem.TEXT):
                    return f"{post_mortem.overflow(task.name)}, unnoticed by its kernel"
        return None

    def _late_start(self) -> str | None:
        if self._left_to_boot > 0 or self.passed_self_test:
            return None
        self._left_to_boot = math.inf
        device, meant = PLATFORMS[self.board.platform].device, devices_of(self.bootloader.image)
        if "\n" in self.console:
            hog = post_mortem.PostMortem(self.probe, self._elf).hog()
            return self.with_console(f"fails its self-test on a {device}{hog}")
        where = post_mortem.PostMortem(self.probe, self._elf).whereabouts()
        cause = f"it is still {where} after {BOOTS_WITHIN // 1000} s"
        if meant and device not in meant:
            cause = f"it is built for the {' or '.join(meant)}, and {cause.removeprefix('it ')}"
        return self.with_console(f"does not start on a {device}: {cause}")

    def with_console(self, text: str) -> str:
        return text + post_mortem.console_ending(
            self.console or post_mortem.unsent_console(self.board)
        )

    def _note_poll(self) -> None:
        self._polled_at = self.now

    def _deliver(self, packet: bytes) -> None:
        if packet != NULL:
            self._asked_at = self.now
            self.board.send(packet)

    def _take(self) -> bytes | None:
        return self._outbox.popleft() if self._outbox else None

    def _has_packet(self) -> bool:
        return bool(self._outbox)

    def ask(self, port: int, channel: int, data: bytes, echoed: int) -> bytes:
        """Runs the room until the firmware answers. No client sees the answer."""
        request = packet(port, channel, data)
        self._awaited = request[: 1 + echoed]
        self.board.send(request)
        for _ in range(_OWN_PATIENCE):
            self._run(1)
            if self._awaited is None:
                return self._answer
        self._awaited = None
        raise CfuwbError(self.with_console("the firmware does not answer"))

    @property
    def info(self) -> Info:
        variable = self.tables.log.get("supervisor.info")
        return Info(int(variable.read(self.board) or 0) if variable and self.running else 0)

    @property
    def stored(self) -> dict[str, float]:
        return stored_parameters(self.board, self.tables.parameters)

    @property
    def card_log(self) -> bytes:
        files = read_files(self.board.card)
        logs = [content for name, content in files.items() if content and name != CONFIG_FILE]
        return logs[-1] if logs else b""

    def _read(self, table: Mapping[str, Variable], name: str) -> float:
        if (value := find(table, name).read(self.board)) is None:
            raise CfuwbError(f"the firmware computes {name} on request; log it over the link")
        return value

    def value(self, name: str) -> float:
        return self._read(self.tables.log, name)

    def parameter(self, name: str) -> float:
        return self._read(self.tables.parameters, name)

    def set_parameter(self, name: str, value: float) -> None:
        parameter = find(self.tables.parameters, name)
        if parameter.read_only:
            raise CfuwbError(f"{name} is read-only")
        try:
            whole = parameter.code != "f" and float(value).is_integer()
            data = struct.pack("<H" + parameter.code, parameter.id, int(value) if whole else value)
        except (struct.error, TypeError, ValueError, OverflowError):
            raise CfuwbError(f"{name} cannot be {value!r}") from None
        self.ask(Port.PARAMETERS, _WRITE, data, echoed=2)

    def fly_to(self, position: Triple, seconds: float) -> bool:
        self.ask(Port.SUPERVISOR, _COMMAND, bytes([_ARM, True]), echoed=0)
        for _ in range(_OWN_PATIENCE):
            if Info.CAN_FLY in self.info:
                self.board.send(packet(Port.SETPOINT, _META, struct.pack("<BI", _END_OF_STREAM, 0)))
                self._run(_ANSWERS_WITHIN)
                yaw = math.radians(self.value("stateEstimate.yaw"))
                go_to = struct.pack("<4B5f", _GO_TO, 0, False, False, *position, yaw, seconds)
                return self.ask(Port.HIGH_LEVEL, 0, go_to, echoed=1)[3:] == b"\0"
            self._run(1)
        return False


def _without_link_bits(packet: bytes) -> bytes:
    return bytes([packet[0] & 0xF3]) + packet[1:]
