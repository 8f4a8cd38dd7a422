"""A GDB server for one board. FreeRTOS's tasks are its threads."""

import struct
from collections.abc import Callable

from crazyflie_uwb.core.probe import S0, Probe, Watch
from crazyflie_uwb.emulation.board.gdb_link import LONGEST_PACKET, GdbLink
from crazyflie_uwb.emulation.board.tasks import find_tasks, saved_registers, task_at

SIGINT, SIGTRAP, SIGABRT, SIGSEGV = 2, 5, 6, 11
_BEFORE_THE_KERNEL = 1  # the thread that stands for all until a task runs
_FAILED = "E01"
_WATCHES = {"2": (False, True), "3": (True, False), "4": (True, True)}  # on a read, on a write
_WATCH_NAMES = {(False, True): "watch", (True, False): "rwatch", (True, True): "awatch"}


def _describe(registers: list[str], bits: int = 32, kind: str = "int") -> str:
    kinds = {"sp": "data_ptr", "msp": "data_ptr", "psp": "data_ptr", "pc": "code_ptr"}
    return "".join(
        f'<reg name="{register}" bitsize="{bits}" type="{kinds.get(register, kind)}"/>'
        for register in registers
    )


# In the order of debug_port.h.
_TARGET = (
    '<?xml version="1.0"?><target><architecture>arm</architecture><osabi>none</osabi>'
    '<feature name="org.gnu.gdb.arm.m-profile">'
    + _describe([*(f"r{number}" for number in range(13)), "sp", "lr", "pc", "xpsr"])
    + '</feature><feature name="org.gnu.gdb.arm.m-system">'
    + _describe(["msp", "psp", "primask", "basepri", "control"])
    + '</feature><feature name="org.gnu.gdb.arm.vfp">'
    + _describe(["fpscr"])
    + _describe([f"d{number}" for number in range(16)], 64, "ieee_double")
    + "</feature></target>"
)


class GdbServer:
    """While the board is halted, the call that runs it does not return. `restart` boots it."""

    def __init__(self, probe: Probe, port: int, restart: Callable[[], None]) -> None:
        self._probe, self._board, self._restart = probe, probe.board, restart
        self.link = GdbLink(port)
        self._attached = self._restarting = self._resumed = False
        self._signal, self._thread, self._stop_reply = SIGTRAP, 0, ""
        self._owed: str | None = ""  # at the next halt: nothing, this, or for None the stop's reply
        self._error: BaseException | None = None

    def attend(self) -> None:
        """To be called between two runs of the board."""
        if error := self._error:
            self._error = None
            raise error
        if self._restarting:
            self._restarting = False
            self._restart()
            self._probe.halt()
        if self.link.accept():
            self._attached, self._owed = True, ""
            self._probe.detach()  # whatever the last debugger has left
            self._probe.attach(self._on_halt)
            self._halt_soon(SIGTRAP)
        elif self._attached and self.link.interrupted():
            self._halt_soon(SIGINT)
        self._leave_if_gone()

    def _halt_soon(self, signal: int) -> None:
        self._signal = signal
        self._probe.halt()
        if self._board.stop:  # it will come to no instruction
            self._converse(None)

    def show_failure(self, text: str, signal: int) -> None:
        """Lets the debugger look at a board that has stopped, before it is reset."""
        if self._attached and not self._restarting:
            if self._owed is None:
                self.link.send("O" + f"The firmware {text}\n".encode().hex())
            self._signal = signal
            self._converse(None)

    def _leave_if_gone(self) -> None:
        if self._attached and not self.link.connected:
            self._attached = False
            self._probe.detach()

    def _on_halt(self, watch: Watch | None) -> None:
        try:
            if not self._restarting:
                self._converse(watch)
        except BaseException as error:  # such as Ctrl-C, which cannot pass through C
            self._error = error
            self.link.hang_up()
        self._leave_if_gone()

    def _converse(self, watch: Watch | None) -> None:
        self._thread = self._running
        hit = f"{_WATCH_NAMES[watch[2:]]}:{watch.address:x};" if watch else ""
        self._stop_reply = f"T{self._signal:02x}{hit}thread:{self._thread:x};"
        if self._owed != "":
            self.link.send(self._owed or self._stop_reply)
        self._signal, self._owed, self._resumed = SIGTRAP, None, False
        while not self._resumed and (packet := self.link.receive()) is not None:
            try:
                reply = self._obey(packet)
            except (ValueError, IndexError, OverflowError, struct.error):
                reply = _FAILED
            if not self._resumed:
                self.link.send(reply)

    @property
    def _running(self) -> int:
        """Also while an interrupt has the processor."""
        return self._board.word(self._board.port.debug.current_task) or _BEFORE_THE_KERNEL

    def _threads(self) -> list[int]:
        return sorted({self._running, *(task.address for task in find_tasks(self._board))})

    def _obey(self, packet: str) -> str:
        rest = packet[1:]
        match packet[:1]:
            case "?":
                return self._stop_reply
            case "q":
                return self._answer(rest)
            case "H":
                if rest[0] == "g":
                    self._thread = max(int(rest[1:], 16), 0) or self._running
                return "OK"
            case "T":
                return "OK" if int(rest, 16) in self._threads() else _FAILED
            case "g":
                registers = self._registers()
                return struct.pack(f"<{len(registers)}I", *registers).hex()
            case "P":
                return self._set_register(*rest.partition("=")[::2])
            case "m":
                address, size = (int(part, 16) for part in rest.split(","))
                return self._board.read(address, min(size, LONGEST_PACKET // 2)).hex() or _FAILED
            case "M":
                address, data = int(rest.partition(",")[0], 16), rest.partition(":")[2]
                return "OK" if self._board.write(address, bytes.fromhex(data)) else _FAILED
            case "Z" | "z":
                return "OK" if self._set_point(rest, wanted=packet[0] == "Z") else _FAILED
            case "c" | "C" | "s" | "S":
                self._resume([packet[0]])
            case "v" if rest == "Cont?":
                return "vCont;c;C;s;S"
            case "v" if rest.startswith("Cont;"):
                self._resume(rest.split(";")[1:])
            case "D" | "k":
                self.link.send("OK")
                self.link.hang_up()
        return ""

    def _answer(self, query: str) -> str:
        name, _, argument = query.replace(",", ":", 1).partition(":")
        match name:
            case "Supported":
                return f"PacketSize={LONGEST_PACKET:x};qXfer:features:read+;vContSupported+"
            case "Xfer" if argument.startswith("features:read:"):
                start, size = (int(part, 16) for part in argument.split(":")[-2:])
                return "ml"[start + size >= len(_TARGET)] + _TARGET[start : start + size]
            case "Attached":
                return "1"
            case "C":
                return f"QC{self._running:x}"
            case "fThreadInfo":
                return "m" + ",".join(f"{thread:x}" for thread in self._threads())
            case "sThreadInfo":
                return "l"
            case "ThreadExtraInfo":
                return self._tell_of(int(argument, 16)).encode().hex()
            case "Rcmd" if bytes.fromhex(argument).split()[:1] == [b"reset"]:
                self._restarting = self._resumed = True
                self._owed = "OK"
                self._probe.run()
        return ""

    def _tell_of(self, thread: int) -> str:
        if thread == _BEFORE_THE_KERNEL:
            return "before any task"
        task = task_at(self._board, thread)
        return f"{task.name}, priority {task.priority}"

    def _registers(self) -> list[int]:
        live = self._probe.registers()
        switched_out = self._thread != self._running
        return saved_registers(self._board, self._thread, live) if switched_out else live

    def _set_register(self, number: str, data: str) -> str:
        if self._thread != self._running:
            return _FAILED
        first = int(number, 16)
        first += max(first - S0, 0)  # GDB counts those from there on in pairs
        for offset, (value,) in enumerate(struct.iter_unpack("<I", bytes.fromhex(data))):
            self._probe.set_register(first + offset, value)
        return "OK"

    def _set_point(self, description: str, wanted: bool) -> bool:
        kind, *numbers = description.split(",")
        address, size = (int(number, 16) for number in numbers)
        if kind not in _WATCHES:
            return self._probe.set_breakpoint(address, wanted)
        fits = 0 <= address < address + size < 2**32
        return fits and self._probe.set_watch(Watch(address, size, *_WATCHES[kind]), wanted)

    def _resume(self, actions: list[str]) -> None:
        """All tasks run, whichever is stepped."""
        self._probe.run()
        for action in actions:
            if action[0] in "sS":
                thread = max(int(action.partition(":")[2] or "0", 16), 0) or self._running
                self._probe.step(self._probe.context if thread == self._running else thread)
        self._resumed = True
